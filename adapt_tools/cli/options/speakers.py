"""Options that say who the speakers are, and what adaptation they already have."""

from adapt_tools.adapt.kinds import KINDS
from adapt_tools.cli.command import AMOUNT, POSITIVE, option, options

_TABLES = {
    field: option(field.replace("_", "-"), "", f"Rspecifier or file of {kind.contents}.")
    for field, kind in KINDS.items()
}

SPK2UTT = option(
    "spk2utt", "", "Rspecifier of each speaker's utterances. Without it, each is alone."
)
NUM_PASSES = option(
    "num-passes", 1, "Passes; each takes Gaussian posteriors under the one before.", POSITIVE
)
MAX_COUNT = option(
    "max-count", 0.0, "Use only a speaker's first frames, up to this weight; 0 for all.", AMOUNT
)
UTT2SPK = option(
    "utt2spk", "", "Rspecifier of each utterance's speaker, for transforms by speaker."
)
GSELECT = option(
    "gselect", "", "Rspecifier of an SGMM's selected Gaussians, if not to select anew."
)
SPK_VECS = _TABLES["spk_vecs"]
REGRESSION_TREE = option(
    "regression-tree", "", "The classes of MLLR, unless the model has clusters."
)
MODEL_ADAPTATIONS = options(*(_TABLES[x] for x in KINDS if x != "cmllr"), REGRESSION_TREE)
ADAPTATIONS = options(*_TABLES.values(), REGRESSION_TREE)

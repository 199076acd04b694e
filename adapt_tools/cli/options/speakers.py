"""Options that say who the speakers are, and what adaptation they already have."""

from adapt_tools.cli.command import AMOUNT, POSITIVE, option, options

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
SPK_VECS = option("spk-vecs", "", "Rspecifier or file of an SGMM's speaker vectors.")
REGRESSION_TREE = option(
    "regression-tree", "", "The classes of MLLR, unless the model has clusters."
)
MODEL_ADAPTATIONS = options(
    option("sva", "", "Rspecifier or file of an SGMM's SVA transforms."),
    SPK_VECS,
    option("mllr", "", "Rspecifier or file of transforms of a GMM's means."),
    option("cat", "", "Rspecifier or file of a cluster model's or a space's weights."),
    option("map", "", "Rspecifier or file of MAP offsets, which are applied last."),
    REGRESSION_TREE,
)
ADAPTATIONS = options(
    option("cmllr", "", "Rspecifier or file of CMLLR transforms."), MODEL_ADAPTATIONS
)

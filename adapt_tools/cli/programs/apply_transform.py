from pathlib import Path

from adapt_tools import log
from adapt_tools.adapt.adapted import NOUNS, AdaptedModel
from adapt_tools.adapt.transforms import flaw_in_single
from adapt_tools.cli.command import INTEGERS, option, program
from adapt_tools.cli.speaker_tables import REGRESSION_TREE, Adaptations, codec_of
from adapt_tools.cli.transform_tables import UTT2SPK, transform_table
from adapt_tools.errors import AdaptError
from adapt_tools.io.specifiers import is_table
from adapt_tools.io.tables import read_table
from adapt_tools.models.intersection import intersect
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm


@program(
    "<transforms-rspecifier-or-file> <feats-rspecifier> <feats-wspecifier>",
    "<transforms-rspecifier-or-file> <model-in> <model-out>",
)
@UTT2SPK
@option(
    "to-model",
    "",
    "The kind of transform, to adapt a model in place of features.",
    ("", "sva", "mllr", "cat"),
)
@option("key", "", "With --to-model, whose transform to take from a table that has several.")
@option("silence-phones", "", "With --to-model, the phones of a second class.", INTEGERS)
@REGRESSION_TREE
@option(
    "write-tree", "", "For a language space: the new model's tree; by default <model-out>.tree."
)
@option("lang", "", "For a language space: a lang directory. Only its lexicon's contexts are kept.")
def command(
    transforms: str,
    source: str,
    output: str,
    *,
    utt2spk: str,
    to_model: str,
    key: str,
    regression_tree: str,
    write_tree: str,
    lang: str,
    silence_phones: tuple[int, ...],
) -> None:
    """Apply a linear or affine transform to features, or a speaker's adaptation to a model.

    There may be one for each utterance, one for each speaker, or one for all in a plain file. A
    point in a language space becomes a model and a tree, the intersection of the space's trees.

    e.g.: apply-transform --utt2spk=ark:utt2spk ark:trans.1 scp:feats.scp ark:adapted.ark
          apply-transform --to-model=sva --key=ann ark:sva.1 final.mdl ann.mdl
    """
    if not to_model:
        if key or silence_phones or regression_tree or write_tree or lang:
            raise AdaptError("Options other than --utt2spk go with --to-model.")
        transform_table(transforms, source, output, utt2spk, flaw_in_single)
        return
    model = Model.from_file(source).with_tree(regression_tree)
    key = key or _only_key(transforms, to_model)
    with Adaptations(model, bool(silence_phones), {to_model: transforms}, utt2spk) as table:
        adaptation, absent = table.get(key)
    if absent:
        raise AdaptError(f"{transforms} has no {NOUNS[to_model]} for {key}.")
    if model.space and to_model == "cat":
        if not write_tree and (output in ("", "-") or output.startswith("|")):
            raise AdaptError("The model needs a tree of its own. Name a file with --write-tree.")
        model = _intersect(model, lang)
        model.require_space().tree.to_file(write_tree or f"{output}.tree")
    elif write_tree or lang:
        raise AdaptError("--write-tree and --lang go with a language space and --to-model=cat.")
    adapted = AdaptedModel(model, model.pdf_classes(silence_phones), adaptation).densities
    densities = adapted.sgmm if isinstance(adapted, SpeakerSgmm) else adapted
    Model(model.transitions, densities).to_file(output)
    log.info(f"Wrote the model of {key}, with {densities.num_pdfs} pdfs, to {output}.")


def _intersect(model: Model, folder: str) -> Model:
    if not folder:
        return intersect(model)
    lang = Lang(Path(folder))
    lang.check_model(model.transitions, model.name)
    return intersect(model, lang.fst("L.fst"))


def _only_key(transforms: str, field: str) -> str:
    if not is_table(transforms):
        return "the speaker"
    keys = [key for key, _ in read_table(transforms, codec_of(field))]
    if len(keys) != 1:
        raise AdaptError(f"{transforms} has {len(keys)} records. Choose one with --key.")
    return keys[0]

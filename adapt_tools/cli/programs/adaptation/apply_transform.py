from pathlib import Path

from adapt_tools import log
from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.kinds import KINDS
from adapt_tools.adapt.transforms import flaw_in_single
from adapt_tools.cli.command import INTEGERS, option, program
from adapt_tools.cli.options.speakers import MODEL_ADAPTATIONS, UTT2SPK
from adapt_tools.cli.tables.speakers import Adaptations
from adapt_tools.cli.tables.transforms import transform_table
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.io.streams.specifiers import is_table
from adapt_tools.models.intersection import intersect
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model


@program(
    "<transforms-rspecifier-or-file> <feats-rspecifier> <feats-wspecifier>",
    "<transforms-rspecifier-or-file> <model-in> <model-out>",
    "<transcribe-dir> <model-dir> <new-model-dir>",
)
@UTT2SPK
@option(
    "to-model",
    "",
    "The kind of transform, to adapt a model in place of features. all takes everything in "
    "a folder of transcribe.",
    ("", "sva", "mllr", "cat", "map", "all"),
)
@option("key", "", "With --to-model, whose transform to take from a table that has several.")
@option("silence-phones", "", "With --to-model, the phones of a second class.", INTEGERS)
@MODEL_ADAPTATIONS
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
    **tables: str,
) -> None:
    """Apply a linear or affine transform to features, or a speaker's adaptation to a model.

    There may be one for each utterance, one for each speaker, or one for all in a plain file. A
    point in a language space becomes a model and a tree, the intersection of the space's trees.

    With --to-model, the tables of --mllr and the like are applied too. --to-model=all writes a
    model folder for later recordings of one speaker, with CMLLR as a part of its final.mat.

    e.g.: apply-transform --utt2spk=ark:utt2spk ark:trans.1 scp:feats.scp ark:adapted.ark
          apply-transform --to-model=sva --key=ann ark:sva.1 final.mdl ann.mdl
          apply-transform --to-model=all --key=ann transcripts exp/tri3 exp/tri3_ann
    """
    has_model_options = any((silence_phones, regression_tree, write_tree, lang, *tables.values()))
    if not to_model:
        if key or has_model_options:
            raise AdaptError("Options other than --utt2spk go with --to-model.")
        transform_table(transforms, source, output, utt2spk, flaw_in_single)
        return
    if to_model == "all":
        if has_model_options:
            raise AdaptError("--to-model=all finds what it needs, and takes only --key.")
        _write_folder(Path(transforms), Path(source), key, utt2spk, Path(output))
        return
    if tables[to_model]:
        raise AdaptError(
            f"--to-model={to_model} takes that table as an argument, not --{to_model}."
        )
    model = Model.from_file(source).with_tree(regression_tree)
    key = key or _only_key(transforms, to_model)
    adaptation = _look_up(
        model, bool(silence_phones), tables | {to_model: transforms}, utt2spk, key
    )
    if model.space and to_model == "cat":
        if not write_tree and (output in ("", "-") or output.startswith("|")):
            raise AdaptError("The model needs a tree of its own. Name a file with --write-tree.")
        model = _intersect(model, lang)
        model.require_space().tree.to_file(write_tree or f"{output}.tree")
    elif write_tree or lang:
        raise AdaptError("--write-tree and --lang go with a language space and --to-model=cat.")
    adapted = AdaptedModel(model, model.pdf_classes(silence_phones), adaptation).as_model()
    adapted.to_file(output)
    log.info(f"Wrote the model of {key}, with {adapted.densities.num_pdfs} pdfs, to {output}.")


def _write_folder(results: Path, model_dir: Path, key: str, utt2spk: str, out: Path) -> None:
    from adapt_tools.folders.opening import open_model
    from adapt_tools.folders.speaker import write_speaker_folder

    files = {field: results / f"{field}.ark" for field in Adaptation._fields}
    if not (files["cmllr"].is_file() and (results / "text").is_file()):
        raise AdaptError(f"{results} is not the folder of a finished run of transcribe.")
    tables = {field: f"ark:{file}" for field, file in files.items() if file.is_file()}
    folder, tree = open_model(model_dir), results / "regression.tree"
    has_own_tree = folder.model.regression_tree or not tree.exists()
    model = folder.model if has_own_tree else folder.model.with_tree(str(tree))
    key = key or _only_key(tables["cmllr"], "cmllr")
    adaptation = _look_up(model, False, tables, utt2spk, key)
    write_speaker_folder(folder, AdaptedModel(model, model.pdf_classes(()), adaptation), key, out)
    log.info(f"Wrote the model folder of {key} to {out}.")


def _look_up(
    model: Model, has_classes: bool, tables: dict[str, str], utt2spk: str, key: str
) -> Adaptation:
    with Adaptations(model, has_classes, tables, utt2spk) as table:
        adaptation, _ = table.get(key)
    for field, name in tables.items():
        if name and getattr(adaptation, field) is None:
            raise AdaptError(f"{name} has no {KINDS[field].noun} for {key}.")
    return adaptation


def _intersect(model: Model, folder: str) -> Model:
    if not folder:
        return intersect(model)
    lang = Lang(Path(folder))
    lang.check_model(model.transitions, model.name)
    return intersect(model, lang.fst("L.fst"))


def _only_key(transforms: str, field: str) -> str:
    if not is_table(transforms):
        return "the speaker"
    keys = [key for key, _ in read_table(transforms, KINDS[field].codec)]
    if len(keys) != 1:
        raise AdaptError(f"{transforms} has {len(keys)} records. Choose one with --key.")
    return keys[0]

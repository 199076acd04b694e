"""One stage between Kaldi's folders, from a data directory and an earlier model's alignments."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.kinds import check_value
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import Ints
from adapt_tools.errors import AdaptError
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.folders.feature_files import copy_feature_files, find_data_options
from adapt_tools.folders.labels import open_alignments
from adapt_tools.folders.trained import write_model_folder
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import ALIGNMENT, MATRIX
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.outputs import replacing, write_text
from adapt_tools.io.streams.pipes import gunzipped, gzipped_into
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.jobs import Jobs, Parallelism
from adapt_tools.lang.transcript_compiler import warn_of_unknown_words
from adapt_tools.models.checks import check_dimension, check_transition_ids
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree
from adapt_tools.tally import Tally
from adapt_tools.train.schedule import Stage
from adapt_tools.workers import Workers
from adapt_tools.workflows.training.corpus import Corpus, load_corpus, nothing_left
from adapt_tools.workflows.training.gmm_stage import GmmStage, Tuning, align, alignment_model
from adapt_tools.workflows.training.parts import Part, Utterance, View
from adapt_tools.workflows.training.systems import System

_WORK = ".train-gmm"
_EARLIER_OUTPUTS = "num_jobs", "final.*", "ali.*.gz", "trans.*"


def train_stage(
    stage: Stage,
    tuning: Tuning,
    data: DataDir,
    lang: Lang,
    start: Path | FeaturePipeline,
    out: Path,
    parallelism: Parallelism,
) -> System:
    """Train a model, and write it with its alignments and transforms as Kaldi's scripts do.

    start: the folder of an earlier model and its alignments, or for monophones their features.
    """
    work, jobs = (out / _WORK).absolute(), Jobs(parallelism, out / "log")
    pipeline = FeaturePipeline.from_folder(start) if isinstance(start, Path) else start
    texts = {key: " ".join(words) for key, words in data.transcripts.items()}
    for pattern in _EARLIER_OUTPUTS:
        for path in out.glob(pattern):
            path.unlink()
    shutil.rmtree(work, ignore_errors=True)
    try:
        corpus, skipped = load_corpus(lang, data, texts, None, pipeline, work / "feats", jobs)
        skipped |= {key: "it has no transcript" for key in data.utt2spk if key not in texts}
        if not corpus.utterances:
            raise nothing_left(skipped)
        trainer = GmmStage(stage, corpus, work, tuning)
        if isinstance(start, Path):
            system = trainer.start_from(_import(stage, corpus, start, pipeline, work))
        else:
            system = trainer.start_flat(pipeline, has_energy=False)
        for _ in log.progress(range(stage.iterations), "iterations"):
            system = trainer.iterate(system)
        system, failures = align(corpus, system, work / "ali.final", stage.beam)
        _report(corpus, skipped | failures)
        for part in corpus.parts:
            _export(part, system, out)
        write_text(out / "num_jobs", f"{len(corpus.parts)}\n")
        earlier = find_data_options(start) if isinstance(start, Path) else None
        copy_feature_files(find_data_options(data.path) or earlier, out)
        first_pass = alignment_model(corpus, system, stage.smoothing)
        write_model_folder(system.trained(lang, first_pass, None), out)
    finally:
        shutil.rmtree(work, ignore_errors=True)
    return system


def _import(
    stage: Stage, corpus: Corpus, folder: Path, pipeline: FeaturePipeline, work: Path
) -> System:
    """Read an earlier model, and bring its alignments and transforms into the jobs' own files."""
    model = Model.from_file(
        str(folder / "final.mdl"), sgmm=False if stage.type in ("sat", "more") else None
    )
    corpus.lang.check_model(model.transitions, model.name)
    if stage.type == "more" and (folder / "final.alimdl").exists():
        raise AdaptError(f"--type=more cannot go on from {folder}, which had SAT.")
    view = View(pipeline, work / "imported_ali")
    if stage.type in ("sat", "more"):
        part = next(part for part in corpus.parts if part.utterances)
        first = part.utterances[0]
        check_dimension(f"utterance {first.key}", view.features(part, first), model)
    if stage.type == "sat" and (folder / "trans.1").is_file():
        view = view._replace(trans=work / "imported_trans")
    corpus.each("import", _import_part, folder, model, view)
    # The other types build a tree, and pooled alignments come without one.
    tree = Tree.from_file(str(folder / "tree")) if stage.type == "more" else Tree(1, 0, None)
    return System(work, tree, model, view)


def _import_part(folder: Path, model: Model, view: View, part: Part, workers: Workers) -> None:
    tally = Tally()

    def alignment(utterance: Utterance) -> tuple[int, Ints]:
        key = utterance.key
        if (post := labels.get(key)) is None or post.num_frames != utterance.length:
            found = "no alignment" if post is None else "an alignment of the wrong length"
            log.warning(f"Utterance {key} has {found} in {folder}, and waits for a realignment.")
            return utterance.start, np.zeros(utterance.length, np.int32)
        check_transition_ids(key, post, model.transitions, model.name, tally.done)
        tally.done += 1
        return utterance.start, post.ids

    with open_alignments(folder) as labels:
        part.alignments(view.ali).write(map(alignment, part.utterances))
    if view.trans:
        with open_lookup(f"ark:{gunzipped(*sorted(folder.glob('trans.[0-9]*')))}", MATRIX) as table:
            found = {name: table.get(name) for name in part.speakers}
        rows = []
        for number, (name, transform) in enumerate(found.items()):
            if transform is not None:
                check_value(
                    "cmllr", f"The transform of {name} in {folder}", transform, model, False
                )
            rows.append((number, identity(model.dim) if transform is None else transform))
        part.transforms(view.trans, model.dim).write(rows)


def _report(corpus: Corpus, skipped: dict[str, str]) -> None:
    tally = Tally()
    for key, reason in skipped.items():
        tally.skip(key, reason)
    tally.done = len(corpus.without(skipped).utterances)
    words = (word for utterance in corpus.utterances for word in utterance.words)
    warn_of_unknown_words(Counter(word for word in words if word not in corpus.lang.words))
    tally.log_done("Aligned")


def _export(part: Part, system: System, out: Path) -> None:
    """Write a job's ali.JOB.gz, and any trans.JOB."""
    with (
        replacing(out / f"ali.{part.job}.gz") as draft,
        TableWriter(WriteSpecifier(gzipped_into(draft), None), ALIGNMENT) as writer,
    ):
        for utterance in sorted(part.utterances, key=lambda each: encode(each.key)):
            if (ids := system.view.alignment(part, utterance)) is not None:
                writer.write(utterance.key, ids)
    if system.view.trans:
        with TableWriter(WriteSpecifier(str(out / f"trans.{part.job}"), None), MATRIX) as writer:
            for number, name in enumerate(part.speakers):
                writer.write(name, system.view.transform(part, number, system.model.dim))

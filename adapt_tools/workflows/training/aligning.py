"""What a job does to align its part of a training corpus."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.scorer import Scorer
from adapt_tools.arrays import Ints
from adapt_tools.decode.alignment import Trellis, equal_alignment, why_unaligned, with_retries
from adapt_tools.decode.spans import find_spans
from adapt_tools.errors import Skipped
from adapt_tools.io.kaldi.codecs import FST
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.row_files import RowFile
from adapt_tools.io.streams.specifiers import WriteSpecifier
from adapt_tools.lang.lexicon import without_position
from adapt_tools.lang.lexicon_sources import LangLexicon
from adapt_tools.lang.transcript_compiler import TranscriptCompiler
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.models.transitions import Transitions
from adapt_tools.models.tree import Tree
from adapt_tools.train.first_labels import labels_by_loudness
from adapt_tools.train.pronunciations import Junction, junctions
from adapt_tools.workers import Workers
from adapt_tools.workflows.mismatch import SUSPECT_REASON, misfit, misfit_limit
from adapt_tools.workflows.training.parts import Part, Utterance, View

_ACOUSTIC_SCALE, _SELF_LOOP_SCALE = 0.1, 0.1
_RETRY_BEAMS = 40.0, 160.0


class Graphs(NamedTuple):
    """Gives the transcripts' graphs for one tree, without the transitions' probabilities.

    stem: that of the jobs' archives. The first pass to ask writes them, and later ones read them.
    """

    lang: Lang
    tree: Tree
    stem: Path

    def of_part(
        self, part: Part, transitions: Transitions
    ) -> Iterator[tuple[Utterance, Fst | Skipped]]:
        """Yield each utterance with its graph, or with the reason why it has none."""
        path, compiler = part.file(self.stem), None
        with ExitStack() as stack:
            stored = writer = None
            if path.exists():
                stored = stack.enter_context(open_lookup(f"ark:{path}", FST))
            else:
                writer = stack.enter_context(TableWriter(WriteSpecifier(str(path), None), FST))
            for utterance in part.utterances:
                if stored and (graph := stored.get(utterance.key)):
                    yield utterance, graph
                    continue
                if compiler is None:
                    tied = TiedStates(self.tree, transitions, "the model")
                    compiler = TranscriptCompiler(LangLexicon(self.lang), tied, 0, 0)
                if isinstance(compiled := compiler.compile(utterance.words), Skipped):
                    yield utterance, compiled
                    continue
                if writer:
                    writer.write(utterance.key, compiled.graph)
                yield utterance, compiled.graph


def align(
    graphs: Graphs, model: Model, view: View, beam: float, part: Part, workers: Workers
) -> dict[str, str]:
    """Write the alignments that `view` names, and return why each failure failed."""
    adapted = AdaptedModel(model, model.pdf_classes(()))
    costs = model.transitions.costs(1.0, _SELF_LOOP_SCALE)
    beams = [beam, *(wider for wider in _RETRY_BEAMS if wider > beam)]

    def search(utterance: Utterance, graph: Fst) -> Ints | None:
        scorer = Scorer(adapted, view.features(part, utterance))
        trellis = Trellis(graph.with_costs(costs), model.transitions, scorer, _ACOUSTIC_SCALE)
        found = with_retries(trellis.best_path, beams)
        return found[0] if found else None

    return _write_labels(
        search, graphs.of_part(part, model.transitions), part.alignments(view.ali), workers
    )


def align_flat(
    graphs: Graphs, model: Model, view: View, has_energy: bool, part: Part, workers: Workers
) -> dict[str, str]:
    """Label the frames as `align` does, for a model that knows nothing yet.

    has_energy: whether the first feature is known to be the energy or C0.
    """
    silence = graphs.lang.optional_silence

    def guess(utterance: Utterance, graph: Fst) -> Ints | None:
        if not has_energy:
            return equal_alignment(graph, utterance.length, zlib.crc32(encode(utterance.key)))
        energy = part.features.read(utterance.start, utterance.length)[:, 0]
        return labels_by_loudness(graph, energy, model.transitions, silence)

    return _write_labels(
        guess, graphs.of_part(part, model.transitions), part.alignments(view.ali), workers
    )


def _write_labels(
    label: Callable[[Utterance, Fst], Ints | None],
    graphs: Iterator[tuple[Utterance, Fst | Skipped]],
    out: RowFile,
    workers: Workers,
) -> dict[str, str]:
    failures = {}

    def row(item: tuple[Utterance, Fst | Skipped]) -> tuple[int, Ints]:
        utterance, graph = item
        if isinstance(graph, Skipped):
            failures[utterance.key] = graph.reason
        elif (ids := label(utterance, graph)) is None:
            failures[utterance.key] = why_unaligned(graph, utterance.length)
        else:
            return utterance.start, ids
        return utterance.start, np.zeros(utterance.length, np.int32)

    out.write(workers.map(row, graphs))
    return failures


def convert(
    old: Transitions, new: TiedStates, view: View, out: Path, part: Part, workers: Workers
) -> None:
    """Write a part's alignments again, for a model with another tree."""

    def row(utterance: Utterance) -> tuple[int, Ints]:
        ids = view.alignment(part, utterance)
        blank = np.zeros(utterance.length, np.int32)
        return utterance.start, blank if ids is None else new.convert(ids, old)

    part.alignments(out).write(map(row, part.utterances))


def find_suspects(
    lang: Lang, model: Model, view: View, part: Part, workers: Workers
) -> dict[str, str]:
    """Name the aligned utterances that fit their transcripts badly, as force-align does."""
    adapted = AdaptedModel(model, model.pdf_classes(()))
    is_silence = model.pdf_classes(lang.silence_phones) > 0
    # An unknown word always fits badly, and says nothing about the rest of the transcript.
    is_noise = model.transitions.in_phones(set(lang.silence_phones) - {lang.optional_silence})

    def measure(utterance: Utterance) -> float | None:
        if (ids := view.alignment(part, utterance)) is None:
            return None
        feats, known = view.features(part, utterance), np.where(is_noise[ids], 0, ids)
        return misfit(adapted, feats, known, model.transitions, is_silence) if known.any() else 0.0

    by_speaker: dict[int, dict[str, float]] = {}
    for utterance, value in zip(part.utterances, workers.map(measure, part.utterances)):
        if value is not None:
            by_speaker.setdefault(utterance.speaker, {})[utterance.key] = value
    suspects: dict[str, str] = {}
    for misfits in by_speaker.values():
        limit = misfit_limit(list(misfits.values()))
        suspects |= {key: SUSPECT_REASON for key, value in misfits.items() if value > limit}
    return suspects


def count_junctions(
    lang: Lang, transitions: Transitions, view: View, part: Part, workers: Workers
) -> Counter[Junction]:
    """Count the pronunciations and the silences that a part's alignments chose."""
    lexicon, counts = LangLexicon(lang), Counter[Junction]()
    names = {number: without_position(name) for name, number in lang.phones.items()}
    for utterance in part.utterances:
        if (ids := view.alignment(part, utterance)) is not None:
            numbers = [lexicon.words.get(word, lexicon.oov or 0) for word in utterance.words]
            pronunciations = lexicon.pronounce(numbers)
            assert pronunciations
            spans = find_spans(ids, transitions, pronunciations, lexicon.optional_silence)
            counts.update(junctions(utterance.words, spans, names))
    return counts

"""Cutting a training corpus's long recordings into segments that fit their transcripts."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate, pairwise, takewhile
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.decode.alignment import Beams
from adapt_tools.decode.matching import Run
from adapt_tools.errors import Skipped
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.io.corpus.relabelled import Turn, turn_at
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.lang.lexicon import without_position
from adapt_tools.lang.lexicon_sources import LangLexicon
from adapt_tools.lang.spelling import whole_word
from adapt_tools.lang.transcript_compiler import TranscriptCompiler
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.lang import Lang
from adapt_tools.train import bootstrap
from adapt_tools.workers import Workers
from adapt_tools.workflows.alignment.passes import Passes
from adapt_tools.workflows.alignment.segments import cut_segments
from adapt_tools.workflows.alignment.utterances import UtteranceAligner
from adapt_tools.workflows.pauses import LONGEST
from adapt_tools.workflows.training.corpus import Corpus
from adapt_tools.workflows.training.parts import Part, Utterance
from adapt_tools.workflows.training.systems import System

Cuts = dict[str, list[Run]]  # The segments of each long utterance.

# In frames: the short utterances that a flat start can do with, an excerpt, and all excerpts.
_ENOUGH_SHORT, _EXCERPT, _MOST_FRAMES = 60_000, 36_000, 360_000
_MARGIN = 900  # Words that an excerpt may be from where an even pace would put it.
_PHONES_IN_UNKNOWN = 6


def is_long(utterance: Utterance) -> bool:
    """Tell whether an utterance is cut before it is trained on."""
    return utterance.length > LONGEST


def stored_cuts(path: Path, find: Callable[[], Cuts]) -> Cuts:
    """Read the cuts that an earlier run stored, or else find and store them."""
    if not path.exists():
        write_text(path, json.dumps(find()))
    return {key: list(map(Run._make, x)) for key, x in json.loads(path.read_bytes()).items()}


def with_turns(corpus: Corpus, turns: Mapping[str, Sequence[Turn]]) -> Corpus:
    """Give each voice of a conversation a speaker, for the segments that will be cut from it.

    Voices are not joined across conversations, since each conversation has its own CMVN.
    """
    parts = []
    for part in corpus.parts:
        speakers, utterances = list(part.speakers), []
        for utterance in part.utterances:
            own = turns.get(utterance.key, ())
            voices = sorted({turn.voice for turn in own}) if len(own) > 1 else []
            indices = {voice: len(speakers) + n for n, voice in enumerate(voices)}
            speakers += (f"{voice + 1} of {utterance.key}" for voice in voices)
            own = [turn._replace(voice=indices[turn.voice]) for turn in own if voices]
            utterances.append(utterance._replace(turns=own))
        parts.append(part._replace(speakers=speakers, utterances=utterances))
    return corpus._replace(parts=parts)


def with_cuts(corpus: Corpus, cuts: Mapping[str, Sequence[Run]]) -> Corpus:
    """Put the segments in the place of the utterances that they are from."""

    def segments(whole: Utterance) -> list[Utterance]:
        if whole.key not in cuts:
            return [whole]
        words = whole.words
        return [
            Utterance(
                f"{whole.key}[{first}:{last}]",  # Graphs are stored by key, so it names the words.
                turn_at(whole.turns, (start + end) / 2).voice if whole.turns else whole.speaker,
                whole.start + start,
                end - start,
                " ".join(words[first:last]),
                whole.key,
            )
            for start, end, first, last in cuts[whole.key]
        ]

    parts = [
        part._replace(utterances=[x for whole in part.utterances for x in segments(whole)])
        for part in corpus.parts
    ]
    return corpus._replace(parts=parts)


def unused_stretches(whole: Corpus, kept: Corpus) -> Iterator[tuple[str, int, int]]:
    """Yield the key and the frames of each stretch of a long utterance that no segment has."""
    used: dict[str, list[int]] = {}
    for segment in kept.utterances:
        used.setdefault(segment.source, []).extend([segment.start, segment.start + segment.length])
    for key, _, offset, length, *_ in filter(is_long, whole.utterances):
        edges = [0, *(frame - offset for frame in used.get(key, ())), length]
        yield from ((key, start, end) for start, end in zip(edges[::2], edges[1::2]) if start < end)


def cut_with_model(lang: Lang, system: System, part: Part, workers: Workers) -> Cuts:
    """Match a job's long utterances with their transcripts, and cut them as force-align does."""
    model, transitions = system.model, system.model.transitions
    compiler = TranscriptCompiler(
        LangLexicon(lang), TiedStates(system.tree, transitions, model.name)
    )
    is_silence = transitions.in_phones(lang.silence_phones)
    aligner = UtteranceAligner(transitions, is_silence, lang.optional_silence, Beams())
    adapted = AdaptedModel(model, model.pdf_classes(()))

    def cut(utterance: Utterance) -> list[Run]:
        key, words = utterance.key, [whole_word(word) for word in utterance.words]
        if isinstance(transcript := compiler.look_up(words), Skipped):
            return []
        speech = transcript, system.view.features(part, utterance)
        passes = Passes(aligner, {key: speech}, exact=False, mapper=map)
        passes.align(adapted)
        if (path := passes.paths.get(key)) is None:
            return []
        timing = aligner.timing(path)
        confidences = passes.tolerance.confidences(passes.losses[key], timing.words)
        return cut_segments(path, timing, confidences)

    long = list(filter(is_long, part.utterances))
    return dict(zip((utterance.key for utterance in long), workers.map(cut, long)))


def cut_without_model(corpus: Corpus) -> Cuts:
    """Find segments for a flat start, unless there are enough short utterances."""
    long = [(part, x) for part in corpus.parts for x in part.utterances if is_long(x)]
    cuts: Cuts = {utterance.key: [] for _, utterance in long}
    if not long or corpus.without(cuts).num_frames >= _ENOUGH_SHORT:
        return cuts
    areas = [(part, utterance, area) for part, utterance in long for area in _areas(utterance)]
    areas.sort(key=lambda x: (x[2].start, x[1].key))  # Openings first, from many recordings.
    totals = accumulate(area.end - area.start for _, _, area in areas)
    del areas[1 + len(list(takewhile(lambda total: total < _MOST_FRAMES, totals))) :]
    columns_of, num_columns = _phone_columns(corpus.lang)
    excerpts, deltas = [], FeaturePipeline()
    for part, utterance, (start, end, first, last) in areas:
        raw = part.features.read(utterance.start + start, end - start)
        feats = deltas(utterance.key, raw, None)[:: bootstrap.STEP]
        excerpts.append(
            bootstrap.Excerpt(feats, list(map(columns_of, utterance.words[first:last])))
        )
    with Workers(corpus.jobs.options.num_threads) as workers:
        found = bootstrap.find_segments(excerpts, num_columns, workers.map)
    for (_, utterance, area), runs in zip(areas, found):
        shift = area.start, area.start, area.first_word, area.first_word
        cuts[utterance.key] += (Run(*np.add(run, shift).tolist()) for run in runs)
    if any(found):
        return {key: sorted(runs) for key, runs in cuts.items()}
    log.warning(
        "Found no place in the long recordings to start from, so the first model takes their "
        "transcripts to be exact. More speech would help, or ten minutes of short utterances."
    )
    return {}


def _areas(utterance: Utterance) -> Iterator[Run]:
    """Divide an utterance into excerpts, each with the words that it may have."""
    num_words = len(utterance.words)
    shares = np.linspace(0, 1, max(round(utterance.length / _EXCERPT), 1) + 1).tolist()
    for before, after in pairwise(shares):
        frames = int(before * utterance.length), int(after * utterance.length)
        first, last = int(before * num_words) - _MARGIN, int(after * num_words) + _MARGIN
        yield Run(*frames, max(first, 0), min(last, num_words))


def _phone_columns(lang: Lang) -> tuple[Callable[[str], list[int]], int]:
    """How to spell a word in the columns that `bootstrap` has, and their number."""
    lexicon, silent = LangLexicon(lang), set(lang.silence_phones)
    spoken = set(lang.topology.hmm_index) - silent
    names = {phone: without_position(x) for x, phone in lang.phones.items() if phone in spoken}
    bases = sorted(set(names.values()))
    columns = {phone: bootstrap.FIRST_PHONE + bases.index(name) for phone, name in names.items()}

    @cache
    def columns_of(word: str) -> list[int]:
        variants = lexicon.variants(lexicon.words[word]) if word in lexicon.words else []
        known = [columns[phone] for phones in variants[:1] for phone in phones if phone in columns]
        return known or [bootstrap.UNKNOWN] * _PHONES_IN_UNKNOWN

    return columns_of, bootstrap.FIRST_PHONE + len(bases)

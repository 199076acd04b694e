"""Finding each utterance's turns, and which of them have the same voice."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, pairwise

import numpy as np

from adapt_tools.arrays import Floats, Ints, offsets_of, sum_by
from adapt_tools.io.corpus.relabelled import Turn
from adapt_tools.speakers.chunks import Chunks, cut_into_chunks
from adapt_tools.speakers.grouping import group_by_voice
from adapt_tools.speakers.voices import SmallUbm, VoiceSpace, VoiceStats

_SAMPLE = 1500  # Windows that the UBM and the space are trained on.
_CHUNKS_AT_ONCE = 64
_SWITCH_COST = 15.0
# Windows that span a change of speaker would bridge the two voices. So they are grouped strictly,
# as if voices varied less, and it is the purer turns found from those groups that are joined.
_STRICT = 0.35


def find_turns(
    keys: Iterable[str],
    read: Callable[[str], Floats | None],
    num_speakers: int = 0,
    energy_column: int = 0,
) -> dict[str, list[Turn]]:
    """Divide utterances into turns that cover them. Speakers are numbered as they first appear.

    read: gives an utterance's raw features, several times over, or None to leave it out.
    num_speakers: the most that there are, if that is known.
    """
    found = ((key, read(key)) for key in keys)
    chunks = {key: cut_into_chunks(x[:, energy_column]) for key, x in found if x is not None}
    if not chunks:
        return {}

    def features(key: str) -> Floats:
        feats = read(key)
        assert feats is not None
        return feats

    sample = list(_sample(chunks, features))
    ubm = SmallUbm.train(np.vstack([feats for feats, _ in sample]))
    space = VoiceSpace.train([ubm.accumulate(feats, bounds) for feats, bounds in sample])

    def stats_of(key: str) -> VoiceStats:
        return _chunk_stats(ubm, features(key), chunks[key])

    bounds = {key: each.windows for key, each in chunks.items()}
    stats = {key: stats_of(key).joined(bounds[key]) for key in chunks}
    long = [key for key in chunks if chunks[key].is_long]
    rounds = [(space._replace(noise=_STRICT * space.noise), 0)] if long else []
    for standard, count in [*rounds, (space, num_speakers)]:
        speakers, voices = _group(stats, standard, count)
        for key in long:
            own, heard = stats_of(key), np.unique(speakers[key][speakers[key] >= 0])
            path = heard[_best_path(space.project(own), own.seconds, voices[heard])]
            bounds[key] = np.flatnonzero(np.diff(path, prepend=-1, append=-1)).astype(np.int32)
            stats[key], speakers[key] = own.joined(bounds[key]), path[bounds[key][:-1]]

    numbers: dict[int, int] = {}
    return {
        key: [
            Turn(start, end, numbers.setdefault(speaker, len(numbers)))
            for (start, end), speaker in zip(
                pairwise(chunks[key].bounds[bounds[key]].tolist()), speakers[key].tolist()
            )
        ]
        for key in chunks
    }


def _sample(
    chunks: dict[str, Chunks], features: Callable[[str], Floats]
) -> Iterator[tuple[Floats, Ints]]:
    """Yield windows from all over the corpus: the frames of their speech, and its chunks."""
    windows = [
        (key, first, end)
        for key, each in chunks.items()
        for first, end in pairwise(each.windows.tolist())
        if each.has_speech[first:end].any()
    ]
    for key, own in groupby(windows[:: len(windows) // _SAMPLE + 1], lambda window: window[0]):
        feats, (bounds, _, has_speech) = features(key), chunks[key]
        for _, first, end in own:
            lengths, keep = np.diff(bounds[first : end + 1]), has_speech[first:end]
            frames = feats[bounds[first] : bounds[end]][keep.repeat(lengths)]
            yield frames, offsets_of(lengths[keep])


def _chunk_stats(ubm: SmallUbm, feats: Floats, chunks: Chunks) -> VoiceStats:
    """Chunks of silence count for nothing, or they would become a speaker."""
    firsts = range(0, len(chunks.levels), _CHUNKS_AT_ONCE)
    parts = [ubm.accumulate(feats, chunks.bounds[n : n + _CHUNKS_AT_ONCE + 1]) for n in firsts]
    seconds, sums = VoiceStats.stacked(parts)
    return VoiceStats(seconds * chunks.has_speech, sums * chunks.has_speech[:, None])


def _group(
    stats: dict[str, VoiceStats], space: VoiceSpace, num_speakers: int
) -> tuple[dict[str, Ints], Floats]:
    """Find each stretch's speaker, or -1 if it is silent, and each speaker's place in the space."""
    whole = VoiceStats.stacked(list(stats.values()))
    speakers, has_speech = np.full(len(whole.seconds), -1, np.int32), whole.seconds > 0
    spoken = whole.take(has_speech)
    speakers[has_speech] = labels = group_by_voice(spoken, space, num_speakers)
    weighted = space.project(spoken) * spoken.seconds[:, None]
    voices = sum_by(labels, weighted, labels.max() + 1)
    voices /= np.bincount(labels, spoken.seconds)[:, None]
    ends = np.cumsum([len(each.seconds) for each in stats.values()])
    return dict(zip(stats, np.split(speakers, ends[:-1]))), voices.astype(np.float32)


def _best_path(points: Floats, seconds: Floats, voices: Floats) -> Ints:
    """Choose each chunk's voice by Viterbi. A voice is a Gaussian of variance 1 / seconds."""
    loglikes = seconds[:, None] * (points @ voices.T - (voices**2).sum(1) / 2)
    scores, stays = np.zeros(len(voices)), np.empty(loglikes.shape, bool)
    leaders = np.empty(len(points), np.int32)
    for chunk, own in enumerate(loglikes):
        leaders[chunk] = scores.argmax()
        switched = scores[leaders[chunk]] - _SWITCH_COST
        stays[chunk] = scores >= switched
        scores = np.maximum(scores, switched) + own
    path, voice = np.empty(len(points), np.int32), scores.argmax()
    for chunk in reversed(range(len(points))):
        path[chunk] = voice
        voice = voice if stays[chunk, voice] else leaders[chunk]
    return path

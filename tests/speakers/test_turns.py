"""Grouping and turn finding, on voices that are sampled from known parameters, and on real ones."""

import numpy as np
import pytest

from adapt_tools.models.clustering import cheapest_merges
from adapt_tools.speakers import grouping
from adapt_tools.speakers.turns import find_turns
from tests.experiments.speakers import Corpus, wrong_share

DIM = 8


class Voices:
    """All voices have the same twelve sounds, but each shifts every sound in its own way."""

    def __init__(self, count):
        self.rng = rng = np.random.default_rng(0)
        sounds = rng.normal(0, 3, (12, DIM)) * [0.2, *[1] * (DIM - 1)] + 20 * np.eye(DIM)[0]
        self.means = sounds + rng.normal(0, 0.8, (count, *sounds.shape))

    def say(self, voice, seconds):
        sounds = self.rng.integers(12, size=round(seconds * 10)).repeat(10)
        frames = self.rng.normal(self.means[voice, sounds])
        return np.vstack([self.silence(0.2), frames, self.silence(0.2)]).astype("f4")

    def silence(self, seconds):
        return self.rng.normal(size=(round(seconds * 100), DIM)).astype("f4")


def turns_of(utterances, count=0):
    return list(find_turns(range(len(utterances)), utterances.__getitem__, count).values())


def by_frame(turns):
    return np.repeat([turn.voice for turn in turns], [turn.end - turn.start for turn in turns])


@pytest.mark.parametrize("count", [1, 2, 7])
def test_clips_are_grouped_without_knowing_how_many_voices_there_are(count):
    voices = Voices(count)
    found = turns_of([voices.say(n % count, 4) for n in range(12 * count)])
    assert [turn.voice for (turn,) in found] == list(range(count)) * 12


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_known_number_is_obeyed(count):
    voices = Voices(3)
    found = turns_of([voices.say(n % 3, 4) for n in range(30)], count)
    assert {turn.voice for (turn,) in found} == set(range(count))


@pytest.mark.parametrize("count", [0, 10])
def test_many_clips_are_compared_only_in_blocks(monkeypatch, count):
    sizes, voices = [], Voices(10)

    def watched(size, *others):
        sizes.append(size)
        return cheapest_merges(size, *others)

    monkeypatch.setattr(grouping, "_BLOCK", 40)
    monkeypatch.setattr(grouping, "cheapest_merges", watched)
    found = turns_of([voices.say(n % 10, 4) for n in range(300)], count)
    assert max(sizes) <= 40 and sum(sizes) < 4 * 300
    assert [turn.voice for (turn,) in found] == list(range(10)) * 30


def test_turns_are_found_and_are_grouped_across_recordings():
    voices, orders = Voices(3), ([0, 1] * 8, [2, 1] * 8, [0])
    said = [[voices.say(voice, voices.rng.uniform(2, 6)) for voice in order] for order in orders]
    found = turns_of([np.vstack(turns) for turns in said])
    for order, true, turns in zip(orders, said, found):
        assert [turn.voice for turn in turns] == order
        ends = np.cumsum(list(map(len, true)))
        np.testing.assert_allclose([turn.end for turn in turns], ends, atol=20)
        assert [turn.start for turn in turns] == [0, *(turn.end for turn in turns[:-1])]


def test_a_long_silence_is_nobody():
    voices = Voices(1)
    (turns,) = turns_of([np.vstack([voices.say(0, 20), voices.silence(60), voices.say(0, 20)])])
    assert len(turns) == 1


@pytest.mark.parametrize("lengths", [[1], [1, 1], [2, 3, 40], [3001]])
def test_next_to_nothing_is_still_covered(lengths):
    found = turns_of([np.full((length, DIM), 1, "f4") for length in lengths])
    assert [(turn.start, turn.end) for (turn,) in found] == [(0, length) for length in lengths]


@pytest.mark.parametrize("name", ["libri", "ocean"])
def test_real_clips(shared, name):
    corpus = Corpus(shared / "corpora" / name / "dev")
    found = [turn.voice for (turn,) in turns_of(list(corpus.feats.values()))]
    assert wrong_share(list(corpus.speakers.values()), found) < 6


def test_short_clips_of_strangers_mostly_stay_apart(shared):
    corpus = Corpus(shared / "corpora" / "ocean" / "dev")
    batches = list(zip(*corpus.by_speaker))[:4]
    assert len(set(corpus.grouped_apart(batches).values())) > 0.85 * sum(map(len, batches))


def test_a_real_conversation(shared):
    corpus = Corpus(shared / "corpora" / "libri" / "dev")
    (turns,) = turns_of([np.vstack(list(corpus.feats.values()))])
    true = np.repeat(list(corpus.speakers.values()), list(map(len, corpus.feats.values())))
    assert wrong_share(true, by_frame(turns)) < 4

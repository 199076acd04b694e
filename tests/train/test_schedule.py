"""The schedule as data, the sizes, the subsets, and the probabilities of pronunciations."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.errors import AdaptError
from adapt_tools.lang.dictionary import Dictionary, Entry
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.train.gmm import update_gmms
from adapt_tools.train.pronunciations import Junction, with_probabilities
from adapt_tools.train.schedule import GMM_STAGES, SGMM_STAGE, read_schedule, sized
from adapt_tools.workflows.training.corpus import Corpus
from adapt_tools.workflows.training.parts import Part, Utterance
from tests.shell import run


def test_the_printed_schedule_reads_back(here):
    run("adapt-tools train --print-schedule --sgmm > schedule")
    assert read_schedule("schedule") == [*GMM_STAGES, SGMM_STAGE]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("# Nothing.", "has no stage"),
        ("--type=tri", "line 1 of schedule, the first stage must be"),
        ("--type=mono\n\n--type=lda --leafs=5", "line 3 of schedule has '--leafs=5'"),
        ("--type=mono --realign=2,3", "like 1:2:3"),
        ("--type=mono --iterations=0", "above 0"),
        ("--type=mono\n--type=sat\n--type=lda", "can follow sat"),
        ("--type=mono\n--type=sat --minutes=5", "takes no --minutes"),
    ],
)
def test_a_flawed_schedule_is_named(here, text, phrase):
    Path("schedule").write_text(text)
    with pytest.raises(AdaptError, match=phrase):
        read_schedule("schedule")


def test_sizes_grow_with_the_speech_unless_they_are_given():
    ten_minutes, hundreds_of_hours = (sized(GMM_STAGES, x, 0, 0) for x in (10, 30_000))
    assert ten_minutes[-1].gaussians < 5000 and hundreds_of_hours[-1].gaussians > 100_000
    assert hundreds_of_hours[1].gaussians < 15_000  # That stage has only a subset.
    given = sized(GMM_STAGES, 30_000, 500, 20_000)
    assert [stage.leaves for stage in given] == [0, 500, 500, 500]
    assert given[1].gaussians < 15_000 and given[-1].gaussians == 20_000


def test_a_subset_has_short_utterances_of_all_speakers_for_any_jobs():
    lengths = np.random.default_rng(0).integers(100, 2000, 2000).tolist()
    spoken = [Utterance(f"{n:04}", n // 200, 0, size, "") for n, size in enumerate(lengths)]
    one, two = (
        Corpus(None, [Part(1, Path(), 13, [], x) for x in parts], None).subset(50_000).utterances
        for parts in ([spoken], [spoken[:600], spoken[600:]])
    )
    assert one == two and sum(x.length for x in one) == pytest.approx(50_000, rel=0.1)
    assert max(x.length for x in one) < 700 and len({x.speaker for x in one}) == 10


def test_known_probabilities_are_recovered_from_samples():
    rng, counts = np.random.default_rng(0), Counter()
    spoken = [("a", ("x",)), ("a", ("y",)), ("b", ("x", "y")), ("c", ("z",))]
    silence_after = dict(zip(spoken, (0.1, 0.4, 0.7, 0.2)))
    for _ in range(40_000):
        before, after = (spoken[n] for n in rng.choice(4, 2, p=[0.4, 0.1, 0.3, 0.2]))
        # Whatever comes before c, it is twice as likely to follow silence as that word implies.
        chance = min(2 * silence_after[before], 1) if after[0] == "c" else silence_after[before]
        counts[Junction(before, bool(rng.random() < chance), after)] += 1
    entries = [*(Entry(*each) for each in spoken), Entry("unheard", ("z",), 0.5)]
    learnt = with_probabilities(Dictionary.from_entries(entries), counts)
    _, first, second, b, c, unheard = learnt.entries
    assert (first.probability, second.probability) == pytest.approx((1, 0.25), abs=0.02)
    assert (first.odds.silence_next, b.odds.silence_next) == pytest.approx((0.12, 0.76), abs=0.02)
    # Before c, silence has a chance of 0.54, where the earlier words alone predict 0.372.
    assert c.odds[1:] == pytest.approx((0.54 / 0.372, 0.46 / 0.628), abs=0.04)
    assert unheard.probability == 0.5 and unheard.odds == (learnt.silence_probability, 1, 1)


def test_smoothing_predicts_new_frames_better_from_few():
    rng, means = np.random.default_rng(0), 5.0 * np.arange(8)[:, None].repeat(30, 1)
    few, new = (rng.normal(means[:, None], 1, (8, count, 30)) for count in (12, 200))
    moments = np.column_stack([np.full(8, 12), few.sum(1), (few**2).sum(1)])
    start = DiagGmms.from_moments(np.array([8]), np.ones(8) / 8, means, np.ones((8, 30)))
    frames = new.reshape(-1, 30).astype(np.float32)
    plain, smoothed = (
        update_gmms(start, moments, 10, smoothing=x).log_likelihoods(frames).mean() for x in (0, 20)
    )
    assert smoothed > plain + 1

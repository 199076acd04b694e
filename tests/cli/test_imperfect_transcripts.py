"""force-align and adapt-model where speech and text disagree, on tones whose times are known."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import adapt_tools
from adapt_tools.decode import matching
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.symbols import read_rows
from tests import tones
from tests.cli.aligned import assert_near, read_tsv, report, tiers
from tests.experiments.damage import Corpus
from tests.shell import fails, run

ALIGN = "adapt-tools force-align {} model.zip model.dict corpus out"
# The transcript has only the first three words, so that the speech it lacks is like none of it.
WRITTEN, UNWRITTEN, NEVER_SAID = ["cab", "bad", "dc"], "café", "it's"


@pytest.fixture
def model(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)


def write_damaged(count, warp=1.0):
    """Gives the written words that were said, and the times of the others that were.

    Those are the first six, and six after the tenth written word. Six more that were never said
    come before the last ten.
    """
    rng = np.random.default_rng(1)
    written = rng.choice(WRITTEN, count).tolist()
    written[10] = "dc"  # Unlike bad, it cannot start with the end of the speech before it.
    said = [*[UNWRITTEN] * 6, *written[:10], *[UNWRITTEN] * 6, *written[10:]]
    samples, times = tones.say(said, rng, warp=warp)
    Path("corpus").mkdir()
    soundfile.write("corpus/talk.wav", samples, tones.RATE)
    Path("corpus/talk.txt").write_text(" ".join(written[:-10] + [NEVER_SAID] * 6 + written[-10:]))
    words = [(word, *time) for word, time in zip(said, times) if word != UNWRITTEN]
    return words, [(0, times[5][1]), (times[16][0], times[21][1])]


# In the long one, the model's best path ends one word 0.104 s late, even with a beam of 200.
@pytest.mark.parametrize(("count", "tolerance"), [(30, 0.1), (200, 0.11)], ids=["short", "long"])
def test_only_what_is_both_said_and_written_gets_times(model, count, tolerance):
    words, unwritten = write_damaged(count)
    log = run(ALIGN.format("--problem-tier=true")).stderr
    found = tiers("out/talk.TextGrid")
    assert_near(found["words"], words, tolerance=tolerance)
    assert [row[4] for _, row in read_rows("out/words.ctm")] == [word for word, *_ in words]

    problems = read_tsv("out/problems.tsv")
    assert [(row["problem"], int(row["word"]), row["text"]) for row in problems] == [
        ("unmatched speech", 1, "-"),
        ("unmatched speech", 11, "-"),
        ("unspoken text", count - 9, " ".join([NEVER_SAID] * 6)),
    ]
    times = [(float(row["start"]), float(row["end"])) for row in problems]
    np.testing.assert_allclose(times, [*unwritten, (words[-11][2], words[-10][1])], atol=0.07)
    np.testing.assert_allclose([x[1:] for x in found["problems"]], times)
    assert f"6 of its {count + 6} words were not said" in report()["talk"]["problem"]
    assert "of its speech are not in its transcript" in log

    ((_, ids),) = adapt_tools.read_alignments("ark:out/ali.ark")
    assert len(ids) == int(report()["talk"]["frames"]) and ids.min() > 0


def test_exact_forces_every_word(model):
    write_damaged(30)
    run(ALIGN.format("--exact=true"))
    assert len(tiers("out/talk.TextGrid")["words"]) == 36
    assert {row["problem"] for row in read_tsv("out/problems.tsv")} == {"doubtful word"}


def test_an_exact_transcript_is_aligned_as_if_it_were_forced(model):
    tones.write_corpus(Path("corpus"), 8, 1)
    run(f"{ALIGN.format('--exact=true')}.exact; {ALIGN.format('')}")
    assert Path("out/ali.ark").read_bytes() == Path("out.exact/ali.ark").read_bytes()
    assert not read_tsv("out/problems.tsv")


def test_a_single_wrong_word_has_a_low_confidence(model):
    tones.write_corpus(Path("corpus"), 8, 1)
    samples, _ = tones.say(["cab", "bad", "dc", "bad", "cab"], np.random.default_rng(0))
    soundfile.write("corpus/ann/00.wav", samples, tones.RATE)
    Path("corpus/ann/00.txt").write_text("cab bad Café, bad cab")
    run(ALIGN.format(""))
    (problem,) = read_tsv("out/problems.tsv")
    assert (problem["utterance"], problem["problem"]) == ("ann-00", "doubtful word")
    assert (problem["word"], problem["text"]) == ("3", "Café,")
    confidences = [float(row[5]) for _, row in read_rows("out/words.ctm")]
    assert confidences.pop(2) < 0.5 < min(confidences)


def test_the_segments_are_a_data_directory_with_just_their_words(model):
    words, unwritten = write_damaged(200)
    run(ALIGN.format(""))
    run("mkdir elsewhere; cd elsewhere; adapt-tools check-data ../out/segmented")
    data, count = DataDir(Path("out/segmented")), 0
    for key, (_, start, end, _) in data.segments.items():
        inside = [x[0] for x in words if start - 0.05 < x[1] and x[2] < end + 0.05]
        assert data.transcripts[key] == inside and 1 <= end - start <= 15
        assert all(end < left + 0.07 or start > right - 0.07 for left, right in unwritten)
        count += len(inside)
    assert count > 190
    run("adapt-tools force-align model.zip model.dict out/segmented again")
    assert not read_tsv("again/problems.tsv")


def test_segments_of_stored_features_are_ranges_of_them(model):
    run("adapt-tools force-align model.zip model.dict data out")
    whole, data = dict(adapt_tools.read_matrices("scp:data/feats.scp")), Path("out/segmented")
    parts = dict(adapt_tools.read_matrices(f"scp:{data}/feats.scp"))
    assert len(parts) == 24
    for key, (recording, start, end, _) in DataDir(data).segments.items():
        assert (parts[key] == whole[recording][round(100 * start) : round(100 * end)]).all()


def test_anchors_lead_the_search_past_a_long_unspoken_stretch(model, monkeypatch):
    for name, value in (("_MOST_FRAMES", 10_000), ("_MOST_WORDS", 300), ("_EXCERPT", 1200)):
        monkeypatch.setattr(matching, name, value)  # Else it would take an hour to need them.
    rng = np.random.default_rng(0)
    said = rng.choice(WRITTEN, 900).tolist()
    samples, times = tones.say(said, rng)
    text = " ".join([*said[:300], *[NEVER_SAID] * 800, *said[300:]])
    aligner = adapt_tools.ForcedAligner("model.zip", "model.dict")
    found = aligner.align(samples, text, sample_rate=tones.RATE).words
    assert_near(found, [(word, *time) for word, time in zip(said, times)], tolerance=0.1)


def test_nothing_is_found_of_another_books_text(shared, here):
    libri = shared / "corpora" / "libri"
    corpus = Corpus(libri / "dev")
    corpus.write(corpus.hours(0.05, 0), here / "data")
    other = [word for words in DataDir(libri / "train").transcripts.values() for word in words]
    Path("data/text").write_text(" ".join(["all-0", *other[:500]]))
    fails(f"adapt-tools force-align {shared}/kaldi/libri_sat {libri}/dict data out", status=1)
    assert "its words were not found in its speech" in report()["all-0"]["problem"]


def test_from_python(model):
    words, _ = write_damaged(30)
    inputs = "corpus/talk.wav", Path("corpus/talk.txt").read_text()
    result = adapt_tools.ForcedAligner("model.zip", "model.dict").align(*inputs)
    assert_near(result.words, words)
    assert len(result.confidences) == 30 and "were not said" in result.warnings[-1]
    assert [problem.word for problem in result.problems] == [1, 11, 21]
    forced = adapt_tools.ForcedAligner("model.zip", "model.dict", exact=True).align(*inputs)
    assert len(forced.words) == 36


def test_a_model_is_adapted_only_to_the_stretches_that_fit(model):
    words, unwritten = write_damaged(100, warp=1.05)
    log = run("adapt-tools adapt-model model.zip model.dict corpus new.zip").stderr
    frames = int(log.split("Adapted the model to ")[1].split()[0])
    seconds = words[-1][2] - sum(end - start for start, end in unwritten)
    assert frames / 100 == pytest.approx(seconds, abs=1)


@pytest.mark.slow
def test_the_model_is_adapted_on_the_way_whatever_the_jobs(model):
    truth, loglikes = tones.write_corpus(Path("corpus"), 12, 2, warp=1.1), []
    for options in ("", "--adapt-model=true", "--adapt-model=true --nj=2"):
        run(ALIGN.format(f"--rounds=0 {options}"))
        loglikes.append(np.mean([float(row["loglike"]) for row in report().values()]))
    assert loglikes[2] == pytest.approx(loglikes[1], abs=0.1) and loglikes[1] > loglikes[0] + 5
    assert_near(tiers("out/ann/00.TextGrid")["words"], truth["ann-00"])

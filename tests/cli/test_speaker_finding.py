"""--speakers in the one-command programs, on tones that two voices say."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import adapt_tools
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.symbols import read_rows
from adapt_tools.workflows.training import accumulating
from tests import tones
from tests.cli.aligned import assert_near, read_tsv, tiers
from tests.shell import fails, load, run

TRANSCRIBE = "adapt-tools transcribe {} mono graph corpus out"
ALIGN = "adapt-tools force-align {} model.zip model.dict corpus out"
WARPS = 0.96, 1.04


@pytest.fixture
def model(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)
    run("adapt-tools make-graph --arpa=lm.arpa mono lang graph")


def say(voice, rng, count=10):
    """The samples, and the words with their times. Each voice has a hum of its own."""
    words = rng.choice(list(tones.LEXICON), count).tolist()
    samples, times = tones.say(words, rng, warp=WARPS[voice])
    samples += 0.004 * np.sin(np.arange(len(samples)) * (1.8, 2.4)[voice])
    return samples, [(word, *time) for word, time in zip(words, times)]


def write(name, samples, words):
    path = Path("corpus", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path.with_suffix(".wav"), samples, tones.RATE)
    path.with_suffix(".txt").write_text(" ".join(word for word, *_ in words))


def write_clips(count=8):
    rng = np.random.default_rng(0)
    for number in range(count):
        write(f"clip{number}", *say(number % 2, rng))
    return {f"clip{number}": f"speaker{number % 2 + 1}" for number in range(count)}


def write_conversation(count=8):
    """Gives each turn's words with their times."""
    rng, parts, turns = np.random.default_rng(0), [], []
    for number in range(count):
        samples, words = say(number % 2, rng)
        offset = sum(map(len, parts)) / tones.RATE
        turns.append([(word, start + offset, end + offset) for word, start, end in words])
        parts.append(samples)
    write("talk", np.concatenate(parts), [word for words in turns for word in words])
    return turns


def assert_turns(folder, turns):
    """The RTTM and the segments agree, and each turn starts in the pause before its first word."""
    rows = [row for _, row in read_rows(f"{folder}/speakers.rttm")]
    assert [row[7] for row in rows] == ["speaker1", "speaker2"] * (len(turns) // 2)
    for row, before, words in zip(rows[1:], turns, turns[1:]):
        assert before[-1][2] - 0.05 < float(row[3]) < words[0][1] + 0.05
    data = DataDir(Path(folder))
    listed = sorted((x.start, data.utt2spk[key]) for key, x in data.segments.items())
    assert listed == [(float(row[3]), row[7]) for row in rows]


def test_clips_are_grouped_and_the_users_labels_are_kept(model):
    expected = write_clips()
    write("ann/own", *say(0, np.random.default_rng(1)))
    Path("corpus/broken.wav").write_text("no audio")
    log = run(TRANSCRIBE.format("--speakers=auto")).stderr
    assert "Found 2 speakers in 8 utterances" in log and log.count("Cannot read audio") == 1
    assert DataDir(Path("out")).utt2spk == expected | {"ann-own": "ann"}
    assert list(load("out/cmllr.ark")) == ["ann", "speaker1", "speaker2"]
    assert "%WER 0.00" in Path("out/wer").read_text().splitlines()[-1]

    log = run(TRANSCRIBE.format("")).stderr
    assert "9 utterances are each a speaker of their own" in log and "--speakers=auto" in log
    assert not any(Path("out", x).exists() for x in ("segments", "speakers.rttm", "transcript.txt"))


def test_a_found_speaker_never_takes_a_name_of_the_users(model):
    write_clips(4)
    write("speaker1/own", *say(0, np.random.default_rng(1)))
    run(ALIGN.format("--num-speakers=1"))
    assert set(DataDir(Path("out")).spk2utt) == {"speaker1", "new_speaker1"}


@pytest.mark.parametrize(
    "options", ["", pytest.param("--nj=2 --adapt-model=true", marks=pytest.mark.slow)]
)
def test_a_conversation_is_transcribed_turn_by_turn(model, options):
    turns = write_conversation()
    run(TRANSCRIBE.format(f"--speakers=auto {options}"))
    assert_turns("out", turns)
    assert "%WER 0.00 [ 0 / 80" in Path("out/wer").read_text().splitlines()[-1]
    heading, *paragraphs = Path("out/transcript.txt").read_text().split("\n\n")
    assert heading == "# talk" and paragraphs[0].startswith("[0:00:00] speaker1\n")
    assert [x.split()[2:] for x in paragraphs] == [[word for word, *_ in x] for x in turns]

    Path("out/transcript.txt").write_text("Corrected.")
    fails(TRANSCRIBE.format("--speakers=auto"), "transcript.txt", "has been edited")
    run(TRANSCRIBE.format(""))
    assert Path("out/transcript.txt").read_text() == "Corrected."


def test_a_conversations_transcript_is_shared_among_its_turns(model):
    turns = write_conversation()
    words = [word for each in turns for word, *_ in each]
    Path("corpus/talk.txt").write_text(" ".join(words + ["It's"] * 9))
    run(ALIGN.format("--speakers=auto"))
    assert_turns("out", turns)
    for first, speaker in enumerate(("speaker1", "speaker2")):
        own = [word for each in turns[first::2] for word in each]
        assert_near(tiers("out/talk.TextGrid")[f"{speaker} - words"], own)
    (problem,) = read_tsv("out/problems.tsv")
    assert (problem["problem"], problem["text"]) == ("unspoken text", " ".join(["It's"] * 9))


@pytest.mark.parametrize("labels", ["--graph=graph", "--lang=lang"])
def test_adapt_cuts_stored_features_into_turns(model, labels):
    turns = write_conversation()
    Path("stored").mkdir()
    shutil.copyfile("corpus/talk.txt", "words")
    run(
        "echo talk corpus/talk.wav | adapt-tools compute-mfcc --config=mfcc.conf scp:- "
        "ark,scp:stored/feats.ark,stored/feats.scp; echo talk $(cat words) > stored/text"
    )
    assert (
        "no utt2spk"
        not in run(f"adapt-tools adapt --speakers=auto {labels} mono stored out").stderr
    )
    assert_turns("out", turns)
    feats = load("out/feats.ark")
    assert list(feats) == list(DataDir(Path("out")).utt2spk)
    assert sum(map(len, feats.values())) == len(load("stored/feats.ark")["talk"])
    assert Path("out/text").exists() and list(load("out/trans.ark")) == ["speaker1", "speaker2"]


def test_adapt_leaves_a_conversation_whole_for_its_alignments(model):
    write_conversation()
    run("adapt-tools force-align mono lang corpus ali; gzip < ali/ali.ark > ali/ali.1.gz")
    log = run("adapt-tools adapt --speakers=auto mono corpus ali out").stderr
    assert "several voices, but stay whole" in log and list(load("out/feats.ark")) == ["talk"]


@pytest.mark.slow
def test_train_gives_each_voice_a_transform(model, monkeypatch):
    spoken, by_speaker = {}, accumulating._by_speaker

    def watched(part):
        spoken.update({part.speakers[n]: own for n, own in by_speaker(part)})
        return by_speaker(part)

    monkeypatch.setattr(accumulating, "_by_speaker", watched)
    write_clips(12)
    turns = write_conversation()
    Path("schedule").write_text(
        "--type=mono --iterations=6 --realign=2:3:4:5\n--type=sat --iterations=2 --retransform=1\n"
    )
    result = adapt_tools.train_model(
        "model.dict", "corpus", "new", num_gauss=40, schedule="schedule", speakers="auto"
    )
    assert (result.num_speakers, result.num_utterances) == (2, 13)
    assert len(DataDir(Path("new")).utt2spk) == 12 + len(turns)
    assert set(spoken) == {"speaker1", "speaker2", "1 of talk", "2 of talk"}


def test_each_channel_is_a_speaker(model):
    rng = np.random.default_rng(0)
    (left, first), (right, second) = say(0, rng), say(1, rng)
    noise = [rng.normal(0, 0.003, len(x)) for x in (right, left)]
    write(
        "call",
        np.column_stack([np.append(left, noise[0]), np.append(noise[1], right)]),
        first + second,
    )
    write("mono", *say(0, rng))
    log = run(TRANSCRIBE.format("--speakers=channels")).stderr
    assert "have one channel, and keep their speakers: mono" in log
    data = DataDir(Path("out"))
    for key, words, channel in (("call-ch1", first, 0), ("call-ch2", second, 1)):
        assert data.transcripts[key] == [word for word, *_ in words]
        assert data.segments[key].channel == channel

    run(ALIGN.format("--speakers=channels").replace(" out", " aligned"))
    assert_near(tiers("aligned/call.TextGrid")["call-ch1 - words"], first)
    fails(TRANSCRIBE.format("--speakers=channels --channel=0"), "neither --num-speakers")


def test_from_python(model):
    turns = write_conversation()
    samples, _ = soundfile.read("corpus/talk.wav")
    inputs = {"speech": {"talk": samples}, "sample_rate": tones.RATE}
    for given in (inputs, {"speech": "corpus"}):
        result = adapt_tools.transcribe("mono", "graph", **given, speakers="auto")
        keys = sorted(result.text, key=result.segments.get)
        assert [result.text[key].split() for key in keys] == [[x[0] for x in y] for y in turns]
        assert [result.utt2spk[key] for key in keys] == ["speaker1", "speaker2"] * 4
    aligner, text = (
        adapt_tools.ForcedAligner("model.zip", "model.dict"),
        Path("corpus/talk.txt").read_text(),
    )
    aligned = aligner.align("corpus/talk.wav", text, num_speakers=2)
    assert aligned.speakers == (("speaker1",) * 10 + ("speaker2",) * 10) * 4
    with pytest.raises(adapt_tools.AdaptError, match="one of given, auto, channels"):
        adapt_tools.transcribe("mono", "graph", "corpus", speakers="yes")

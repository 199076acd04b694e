from pathlib import Path

import pytest

from adapt_tools.io.corpus.data_dir import KNOWN_FILES
from tests.shell import fails, run

CLEAN = {
    "utt2spk": "a-1 a\na-2 a\nb-1 b\nc-1 c\n",
    "spk2utt": "a a-1 a-2\nb b-1\nc c-1\n",
    "text": "a-1 x y\na-2 \nb-1 z\nc-1 z\n",
    "segments": "a-1 r1 0 1\na-2 r1 1 2\nb-1 r2 0 1\nc-1 r2 1 2\n",
    "wav.scp": "r1 sox  one.wav -t wav - |\nr2 two.wav\n",
}


@pytest.fixture(autouse=True)
def folder(here):
    for name, content in CLEAN.items():
        Path(name).write_text(content)


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        ("sort -r text -o text", "text is not sorted: b-1 comes after c-1"),
        ("echo 'c-1 z' >> text", "repeats c-1"),
        ("echo 'd-1 w' >> text", "1 keys of text are not in utt2spk, such as d-1"),
        ("echo 'd-1 d' >> utt2spk", "have no entry in text, such as d-1"),
        ("echo 'r3 x.wav' >> wav.scp; rm spk2utt", "No segment is of 1 recordings"),
        ("rm spk2utt", "needs both"),
        ("rm utt2spk", "needs both"),
        ("echo 'a a-1' > spk2utt", "does not agree"),
        ("sed -i.old 's/$/\\r/' utt2spk", "CRLF"),
    ],
)
def test_what_can_be_repaired(damage, phrase):
    run(f"adapt-tools check-data . && {damage}")
    assert phrase in run("adapt-tools check-data .", 255).stderr
    run("adapt-tools check-data --fix . && adapt-tools check-data .")
    assert {name: Path(name).read_text() for name in CLEAN} == CLEAN


@pytest.mark.parametrize(
    ("damage", "phrase"),
    [
        ("echo 'c-1 other' >> text", "two different lines for c-1"),
        ("cp spk2utt utt2spk", "must give a one speaker"),
        ("rm wav.scp", "neither audio"),
        ("echo 'q q' > text", "no utterance in common. 4 utterances have no entry in text"),
    ],
)
def test_what_cannot(damage, phrase):
    run(damage)
    fails("adapt-tools check-data --fix .", phrase)


def test_splitting_keeps_speakers_whole():
    run("adapt-tools split-data . 2 && adapt-tools check-data split2/1")
    for name, content in CLEAN.items():
        assert "".join(Path(f"split2/{job}/{name}").read_text() for job in (1, 2)) == content
    fails("adapt-tools split-data . 4", "3 speakers, too few for 4 jobs")


def speakers_of_jobs():
    return [Path(f"split2/{job}/spk2utt").read_text().split("\n")[:-1] for job in (1, 2)]


def test_an_earlier_split_keeps_its_speakers():
    """Files such as trans.JOB were made for it."""
    run("mkdir -p split2/{1,2}; head -n 2 spk2utt > split2/1/spk2utt")
    run("tail -n 1 spk2utt > split2/2/spk2utt; touch split2/1/feats.scp")
    run("sed -i.old /a-2/d utt2spk; adapt-tools split-data . 2")
    assert speakers_of_jobs() == [["a a-1", "b b-1"], ["c c-1"]]
    assert not Path("split2/1/feats.scp").exists()
    assert "no longer fit" in run("echo d-1 d >> utt2spk; adapt-tools split-data . 2").stderr
    assert speakers_of_jobs() == [["a a-1", "b b-1"], ["c c-1", "d d-1"]]


def test_every_file_that_kaldi_knows_is_copied_split_and_repaired():
    keys = {"utt": "a-1 a-2 b-1 c-1", "spk": "a b c", "reco": "r1 r2"}
    optional = {
        "utt": "feats.scp vad.scp utt2dur utt2num_frames utt2lang utt2uniq utt2warp",
        "spk": "cmvn.scp spk2gender spk2warp",
        "reco": "reco2file_and_channel reco2dur",
    }
    for role, names in optional.items():
        for name in names.split():
            Path(name).write_text("".join(f"{key} /1\n" for key in keys[role].split()))
    for name in ("stm", "glm", "ctm", "frame_shift"):
        Path(name).write_text(";; as it is\n")
    run("sed -i.old '/^[bc]/d' text; mkdir new; touch new/spk2age; adapt-tools copy-data . new")
    run("adapt-tools check-data --fix new && adapt-tools split-data --per-utt new 2")
    assert Path("new/.backup/spk2age").exists() and not Path("new/spk2age").exists()
    for role, names in optional.items():
        for name in names.split():
            kept = Path("new", name).read_text().split()[::2]
            assert kept == {"utt": ["a-1", "a-2"], "spk": ["a"], "reco": ["r1"]}[role]
            assert Path("new/split2utt/2", name).read_text() == f"{kept[-1]} /1\n"
    assert all(Path("new", name).exists() == Path(name).exists() for name in KNOWN_FILES)
    assert Path("new/stm").read_text() == Path("new/split2utt/1/frame_shift").read_text()


def test_a_copy_finds_its_audio_from_elsewhere(here):
    run("adapt-tools copy-data --relative-to='my $corpus' . new")
    assert Path("new/wav.scp").read_text().splitlines() == [
        f"r1 cd '{here}/my $corpus' && sox  one.wav -t wav - |",
        f"r2 {here}/my $corpus/two.wav",
    ]


def test_a_folder_is_never_taken_for_a_pipe():
    run("adapt-tools copy-data . './|touch RAN'")
    assert Path("|touch RAN/text").read_text() == CLEAN["text"] and not Path("RAN").exists()


@pytest.mark.parametrize("space", ["\u00a0", "\u3000", "\u200b", "\u2009"])
def test_spaces_that_join_words_are_named(space):
    Path("text").write_text(CLEAN["text"].replace("x y", f"x{space}y"))
    for command in ("check-data .", "score ark:text ark:text"):
        log = run(f"adapt-tools {command}").stderr
        assert f"U+{ord(space):04X} " in log and "space in a-1" in log

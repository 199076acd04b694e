from pathlib import Path

import pytest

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
        ("echo 'q q' > text", "no utterance in common"),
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

"""The JSON, CSV and subtitles that force-align writes for each recording."""

import csv
import json
import re
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pysubs2
import pytest
import soundfile

from adapt_tools.io.corpus.subtitles import format_subtitles
from adapt_tools.io.corpus.timed_words import SpokenWord
from tests import tones
from tests.cli.aligned import assert_near, tiers
from tests.shell import fails, run

ALIGN = "adapt-tools force-align {} model.zip model.dict corpus out"
SAID = ["cab", "it's", "bad", "café", "dc", "cab", "bad"]
TYPED = ["“Cab —", "it’s", "BAD!”", "« Café,", "dc »", "cab,", "bad."]


@pytest.fixture
def truth(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)
    samples, times = tones.say(SAID, np.random.default_rng(0))
    Path("corpus").mkdir()
    soundfile.write("corpus/talk.wav", samples, tones.RATE)
    Path("corpus/talk.txt").write_text(" ".join(TYPED).replace("cab, ", "cab,"))
    return [(word, *time) for word, time in zip(SAID, times)]


def test_every_format_keeps_the_text_as_it_was_typed(truth):
    run(ALIGN.format("--formats=TextGrid,json,csv,srt,vtt"))
    words, grid = json.loads(Path("out/talk.json").read_text())["words"], tiers("out/talk.TextGrid")
    assert [word["text"] for word in words] == TYPED
    assert_near([(x["word"], x["start"], x["end"]) for x in words], truth)
    assert [tuple(x.values()) for word in words for x in word["phones"]] == grid["phones"]

    rows = [*csv.DictReader(Path("out/talk.csv").read_text().splitlines())]
    for kind in ("word", "phone"):
        found = [
            (x["label"], float(x["start"]), float(x["end"])) for x in rows if x["type"] == kind
        ]
        assert found == grid[f"{kind}s"]
    assert [x["text"] for x in rows if x["type"] == "word"] == [word["text"] for word in words]

    for suffix in ("srt", "vtt"):
        cues = pysubs2.load(f"out/talk.{suffix}")
        assert [cue.plaintext for cue in cues] == ["“Cab — it’s BAD!”", "« Café, dc » cab, bad."]
        assert [cue.start / 1000 for cue in cues] == [words[0]["start"], words[3]["start"]]


def test_files_of_another_run_or_of_the_users_are_kept(truth):
    run(ALIGN.format("--formats=srt"))
    assert "out/talk.srt" in run(ALIGN.format("")).stderr and Path("out/talk.srt").exists()
    Path("out/talk.json").write_text("mine")
    fails(ALIGN.format("--formats=json"), "out/talk.json was not written by")
    fails(ALIGN.format("--formats=doc"), "'doc' is not one of")


def spoken(text, start=0.0):
    return [
        SpokenWord(word, word, start + 0.3 * n, start + 0.3 * (n + 1), 1.0)
        for n, word in enumerate(text.split())
    ]


def test_cues_are_short_and_in_order():
    text = "Yes. " + "some words and more words, " * 12 + "a " * 40
    speakers = {"ann": spoken(text), "bob": spoken("No. Never.", 60) + spoken("Well", 62)}
    cues = pysubs2.SSAFile.from_string(format_subtitles(speakers, "srt"))
    said = [cue.plaintext.replace("\n", " ").split(": ") for cue in cues]
    assert " ".join(x for name, x in said if name == "ann") == text.strip()
    assert [x for name, x in said if name == "bob"] == ["No. Never.", "Well"]
    assert all(a.end <= b.start for a, b in pairwise(cues)) and cues[-2].duration == 1000
    for cue in cues:
        lines = cue.plaintext.splitlines()
        assert len(lines) <= 2 and max(map(len, lines)) <= 42 and cue.duration <= 7000


def test_words_are_never_read_as_markup():
    text = r"<i>a & b --> {\an8} c\N"
    srt, vtt = (format_subtitles({"ann": spoken(text)}, form) for form in ("srt", "vtt"))
    assert srt.replace("\u2060", "").splitlines()[2] == text
    assert not re.search(r"<i|-->|\{\\", srt.splitlines()[2])
    assert r"&lt;i&gt;a &amp; b --&gt; {\an8} c\N" in vtt.replace("\u2060", "")

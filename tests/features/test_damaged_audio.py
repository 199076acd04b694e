"""Audio that is cut short, has no length, or lies in an archive."""

import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from adapt_tools.features.audio import Recording
from adapt_tools.io.streams.inputs import Input
from tests.shell import assert_same_tables, fails, load, run

MFCC = "adapt-tools compute-mfcc --dither=0"
SAMPLES = np.random.default_rng(0).integers(-9000, 9000, 64000).astype(np.int16)


@pytest.fixture(autouse=True)
def whole(here):
    soundfile.write("a.wav", SAMPLES, 16000)
    run(f"echo u a.wav > wav.scp; {MFCC} scp:wav.scp ark:whole")
    return load("whole")["u"]


@pytest.mark.parametrize("form", ["WAV", "NIST", "AIFF", "AU", "FLAC"])
def test_a_truncated_file_is_named(form):
    soundfile.write("cut", SAMPLES, 16000, format=form)
    run("printf 'u cut\\nv a.wav\\n' > wav.scp")
    assert "WARNING" not in run(f"{MFCC} scp:wav.scp ark:out").stderr
    Path("cut").write_bytes(Path("cut").read_bytes()[:65100])
    log = run(f"{MFCC} scp,p:wav.scp ark:out").stderr
    assert "cut has only 50% of the audio" in log or "Cannot read audio from cut" in log


@pytest.mark.parametrize(
    ("total", "size"),
    [(0, 0), (36, 0), (0xFFFFFFFF,) * 2, (0x7FFFF024, 0x7FFFF000), (0x80000024, 1 << 31), (0, 2)],
)
def test_a_stream_without_a_length_is_read_to_its_end(total, size):
    data = bytearray(Path("a.wav").read_bytes())
    data[4:8], data[40:44] = struct.pack("<I", total), struct.pack("<I", size)
    Path("stream").write_bytes(data)
    log = run(f"echo 'u cat stream |' > wav.scp; {MFCC} scp:wav.scp ark:out").stderr
    assert "WARNING" not in log
    assert_same_tables("out", "whole", 0)


def test_a_flac_stream_without_a_length(whole):
    soundfile.write("a.flac", SAMPLES, 16000)
    data = bytearray(Path("a.flac").read_bytes())
    data[22:26] = bytes(4)
    Path("a.flac").write_bytes(data)
    run("echo u a.flac > wav.scp; echo u u 1 -1 > segments")
    log = run(f"{MFCC} --write-utt2dur=ark,t:dur scp:wav.scp ark:out").stderr
    assert "WARNING" not in log and Path("dur").read_text().split() == ["u", "4"]
    assert_same_tables("out", "whole", 0)
    run(f"{MFCC} --segments=segments scp:wav.scp ark:out")
    assert_same_tables("out", {"u": whole[100:]}, 0)


def test_an_entry_of_an_archive_ends_where_its_audio_does(whole):
    wav = Path("a.wav").read_bytes()
    Path("wav.ark").write_bytes(b"u " + wav + b"v " + wav)
    with Input("wav.ark:2") as source, Recording(source, "u"):
        assert source.tell() == 2 + len(wav)
    Path("wav.scp").write_text(f"u wav.ark:2\nv wav.ark:{len(wav) + 4}\n")
    for table in ("scp:wav.scp", "'ark:cat wav.ark |'"):
        run(f"{MFCC} {table} ark:out")
        assert_same_tables("out", {"u": whole, "v": whole}, 0)


def test_repeated_keys_and_impossible_segments(whole):
    run("printf 'x u 2 1\\ny u +1.0e0 -1.00\\n' > segments")
    log = run(f"{MFCC} --segments=segments scp:wav.scp ark:out").stderr
    assert "x: its segment cannot run from 2 to 1" in log
    assert_same_tables("out", {"y": whole[100:]}, 0)
    run("echo 'y u 0 1' >> segments")
    fails(f"{MFCC} --segments=segments scp:wav.scp ark:out", "y appears twice in segments")
    fails(f"echo u b.wav >> wav.scp; {MFCC} scp:wav.scp ark:out", "u appears twice in wav.scp")


@pytest.mark.slow
def test_an_hour_of_audio_needs_no_more_memory_than_kaldi():
    soundfile.write("a.wav", np.tile(SAMPLES, 900), 16000)
    peak = (
        "import os, sys; print(os.wait4(os.spawnvp(1, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"
    )
    done = run(f"python -c '{peak}' {MFCC} scp:wav.scp ark:out")
    assert len(load("out")["u"]) == 359998
    assert int(done.stdout) < 350_000 * (1024 if sys.platform == "darwin" else 1)

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from adapt_tools import read_matrices
from adapt_tools.features.resampling import resample
from tests.shell import assert_same_tables, fails, load, run

MFCC = "adapt-tools compute-mfcc --dither=0 {} scp:wav.scp ark:out"


@pytest.fixture
def sound(here):
    samples = np.random.default_rng(0).integers(-3000, 3000, 16000).astype(np.int16)
    soundfile.write("a.wav", samples, 16000)
    return samples


def test_mfccs_are_kaldis(an4, shared):
    run(f"adapt-tools prepare-corpus an4 {shared}/corpora/an4 corpus")
    run("head -n 20 corpus/test/wav.scp > wav.scp && " + MFCC.format("--use-energy=false"))
    theirs = dict(read_matrices("ark:mfcc.ark"))
    for key, ours in load("out").items():
        # Kaldi's are compressed to a byte a value.
        assert (abs(ours - theirs[key]) < 0.012 * np.ptp(theirs[key], axis=0)).all()


@pytest.mark.parametrize("name", ["mfcc_8k.ark", "mfcc_options.ark", "plp.ark", "plp_8k.ark"])
def test_resampling_and_the_other_options_are_kaldis(shared, here, name):
    folder = shared / "kaldi" / "features"
    (line,) = (x for x in (folder / "commands.txt").read_text().splitlines() if x.endswith(name))
    Path("wav.scp").write_text(f"cen1 {shared}/corpora/an4/wav/an4_clstk/fash/cen1-fash-b.flac\n")
    program, *options = line.split()[:-2]
    run(f"adapt-tools {program.removesuffix('-feats')} {' '.join(options)} scp:wav.scp ark:out")
    assert_same_tables("out", folder / "expected" / name, 1e-3 if "plp" in name else 2e-3)


@pytest.mark.parametrize(("rate", "new_rate"), [(44100, 16000), (16000, 8000), (8000, 11025)])
def test_resampling_in_blocks_is_the_windowed_sinc(rate, new_rate):
    samples = np.random.default_rng(0).normal(size=2000).astype(np.float32)
    ours = np.concatenate(list(resample(np.split(samples, [3, 700, 1500]), rate, new_rate)))
    cutoff = 0.495 * min(rate, new_rate)
    times = np.arange(np.ceil(2000 * new_rate / rate))[:, None] / new_rate - np.arange(2000) / rate
    window = (1 + np.cos(np.pi * cutoff * times / 3)) / 2 * (abs(times) < 3 / cutoff)
    wanted = 2 * cutoff / rate * np.sinc(2 * cutoff * times) * window @ samples
    np.testing.assert_allclose(ours, wanted, atol=1e-5)


def test_a_recording_of_several_blocks(here):
    samples = np.random.default_rng(0).integers(-3000, 3000, 20 * 16000).astype(np.int16)
    soundfile.write("a.flac", samples, 16000)
    Path("wav.scp").write_text("a a.flac\n")
    Path("cuts").write_text("end a 16 -1\nall a 0 -1\n")
    run(MFCC.format("--segments=cuts"))
    np.testing.assert_array_equal(load("out")["end"], load("out")["all"][1600:])


def test_durations_means_and_htk_files(sound):
    soundfile.write("b.wav", sound[:4000], 16000)
    Path("wav.scp").write_text("a a.wav\nb b.wav\n")
    options = "--min-duration=0.5 --subtract-mean --write-utt2dur=ark,t:utt2dur"
    assert "b: it lasts 0.25 s" in run(MFCC.format(options)).stderr
    assert Path("utt2dur").read_text().split() == ["a", "1"]
    np.testing.assert_allclose(load("out")["a"].mean(0), 0, atol=1e-4)
    Path("htk.scp").write_text("a a.htk\n")
    run(MFCC.format(f"{options} --output-format=htk").replace("ark:out", "scp:htk.scp"))
    header = struct.pack(">iihh", 98, 100_000, 52, 0o106)
    assert Path("a.htk").read_bytes() == header + load("out")["a"].astype(">f4").tobytes()


def test_every_container_gives_the_same_features(sound):
    soundfile.write("a b.flac", sound, 16000)
    soundfile.write("a.sph", sound, 16000, format="NIST")
    soundfile.write("stereo.wav", np.column_stack([sound, sound[::-1]]), 16000)
    data = Path("a.wav").read_bytes()
    Path("stream.wav").write_bytes(data[:40] + bytes(4) + data[44:])
    Path("wav.scp").write_text("a a.wav\nb a b.flac\nc a.sph\nd cat stream.wav |\ne stereo.wav\n")
    assert "e has 2 channels; using the first" in run(MFCC.format("")).stderr
    feats = load("out")
    assert feats["a"].shape == (98, 13) and len(feats) == 5
    for other in feats.values():
        np.testing.assert_array_equal(other, feats["a"])
    assert "a: it has 1 channels, so no channel 1" in run(MFCC.format("--channel=1")).stderr
    assert not np.allclose(load("out")["e"], feats["a"])


def test_segments(sound):
    Path("wav.scp").write_text("a a.wav\n")
    Path("cuts").write_text("all a 0 -1\nend a 0.5 1.2\nfar a 2 3\nlost b 0 1\ntiny a 0 0.01\n")
    log = run(MFCC.format("--segments=cuts")).stderr
    assert all(f"Skipping utterance {key}:" in log for key in ("far", "lost", "tiny"))
    np.testing.assert_array_equal(load("out")["end"], load("out")["all"][50:])
    Path("cuts").write_text("back a 2 1\n")
    fails(MFCC.format("--segments=cuts"), "back: its segment cannot run from 2 to 1", status=1)


def test_sample_rates(sound):
    soundfile.write("low.wav", sound, 8000)
    Path("wav.scp").write_text("low low.wav\n")
    fails(MFCC.format(""), "low: its sample rate is 8000 Hz, not 16000", status=1)
    run(MFCC.format("--allow-upsample"))
    assert len(load("out")["low"]) == 198


@pytest.mark.parametrize(
    ("entry", "phrase"),
    [("wav.scp", "format not recognised"), ("false |", "status 1"), ("old.sph", "sph2pipe")],
)
def test_unreadable_audio(sound, entry, phrase):
    Path("old.sph").write_bytes(
        b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n"
    )
    Path("wav.scp").write_text(f"a a.wav\nbad {entry}\n")
    fails(MFCC.format(""), "bad in wav.scp", phrase)
    assert not Path("out").exists()
    assert "Done 1 utterances; 1 failed" in run(MFCC.format("").replace("scp:", "scp,p:")).stderr


@pytest.mark.parametrize(
    "option",
    [
        "--num-ceps=40",
        "--high-freq=9000",
        "--num-mel-bins=200",
        "--window-type=kaiser",
        "--dither=-1",
        "--round-to-power-of-two=false --frame-length=25.0625",
    ],
)
def test_senseless_settings(here, option):
    fails(MFCC.format(option), option.partition("=")[0])


def test_cmvn_and_lda_features_are_kaldis(an4):
    run("mkdir data && cp mfcc.ark utt2spk data && adapt-tools compute-cmvn data ark:ours.cmvn")
    for key, theirs in load("cmvn.ark").items():
        np.testing.assert_allclose(load("ours.cmvn")[key], theirs, rtol=1e-5, atol=0.05)
    run("adapt-tools process-feats . data ark:out")
    ours, theirs = (np.vstack(list(load(name).values())) for name in ("out", "feats.ark"))
    assert np.sqrt(np.mean((ours - theirs) ** 2)) < 0.02

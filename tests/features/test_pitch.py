"""Pitch: the tracker on known voices, long utterances, and being appended to cepstra."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import soundfile

from adapt_tools.features import pitch
from adapt_tools.features.audio import Audio
from adapt_tools.features.extractor import extract
from adapt_tools.features.pitch import Pitch
from tests.shell import fails, load, run

RATE = 8000


def voice(hertz):
    """A buzz with this pitch at each sample."""
    phase = 2 * np.pi * np.cumsum(hertz) / RATE
    noise = np.random.default_rng(0).normal(0, 30, len(hertz))
    return (noise + 2000 * sum(np.sin(n * phase) / n for n in range(1, 6))).astype(np.float32)


def track(samples, block=5000, **options):
    blocks = iter(np.split(samples, range(block, len(samples), block)))
    extractor = Pitch(sample_frequency=RATE, **options)
    return extract([extractor], "key", Audio(blocks, RATE, len(samples) / RATE))


@pytest.fixture
def recording(here):
    soundfile.write("a.wav", voice(np.linspace(120, 200, RATE)).astype(np.int16), RATE)
    Path("wav.scp").write_text("a a.wav\n")


def test_a_known_pitch_is_recovered():
    hertz = np.geomspace(100, 300, 2 * RATE)
    voicing, _, delta, log_pitch = track(voice(hertz), add_raw_log_pitch=True).T
    np.testing.assert_allclose(np.exp(log_pitch), hertz[160::80][: len(log_pitch)], rtol=0.02)
    assert delta.mean() == pytest.approx(10 * np.log(3) / 200, rel=0.1)
    hiss = np.random.default_rng(1).normal(0, 1000, RATE).astype(np.float32)
    assert voicing[:-2].max() < track(hiss)[:, 0].min()


@pytest.mark.parametrize("snip_edges", [True, False])
def test_the_pieces_of_a_long_utterance_join_up(monkeypatch, snip_edges):
    samples = voice(170 + 50 * np.sin(np.arange(12 * RATE + 37) / 3000))
    options = {"snip_edges": snip_edges, "delta_pitch_noise_stddev": 0}
    whole = track(samples, **options)
    monkeypatch.setattr(pitch, "_PIECE", 250)
    monkeypatch.setattr(pitch, "_MARGIN", 100)
    for block in (5000, len(samples)):
        np.testing.assert_allclose(track(samples, block, **options), whole, atol=0.03)


def test_silence_and_a_click_give_finite_features_or_a_reason():
    assert np.isfinite(track(np.zeros(RATE, np.float32))).all()
    assert "too few for one frame" in track(np.ones(50, np.float32)).reason
    assert "NaN" in track(np.full(RATE, np.nan, np.float32)).reason


def test_it_is_appended_to_cepstra_as_far_as_both_go(recording):
    Path("pitch.conf").write_text("--sample-frequency=8000\n--add-raw-log-pitch\n--frame-length=35")
    plp = "adapt-tools compute-plp --sample-frequency=8000"
    run(f"{plp} scp:wav.scp ark:plp; {plp} --append=pitch:pitch.conf scp:wav.scp ark:both")
    run("adapt-tools compute-pitch --config=pitch.conf scp:wav.scp ark:pitch")
    cepstra, appended, both = (load(name)["a"] for name in ("plp", "pitch", "both"))
    assert len(appended) == len(cepstra) - 1
    np.testing.assert_array_equal(both, np.hstack([cepstra[:-1], appended]))
    run(f"{plp} --append=pitch scp:wav.scp ark:both")
    assert load("both")["a"].shape == (len(cepstra), 16)

    fails(f"{plp} --append=tone scp:wav.scp ark:both", "one of mfcc, plp, pitch")
    fails(f"{plp} --append=pitch:/dev/null scp:wav.scp ark:both", "16000 in /dev/null, but 8000")
    Path("pitch.conf").write_text("--sample-frequency=8000\n--frame-length=100")
    log = run(f"{plp} --append=pitch:pitch.conf scp:wav.scp ark:both", status=1).stderr
    assert "98 of plp and 91 of pitch" in log


def test_no_option_ends_the_process(recording):
    """The library aborts on nonsense, so each value is refused or works."""
    names = [item.name for item in fields(Pitch) if type(item.default) is not bool]
    Path("try.py").write_text(f"""
import numpy as np
from adapt_tools.errors import AdaptError
from adapt_tools.features.pitch import Pitch
samples = np.random.default_rng(0).normal(0, 1000, 2000).astype("f")
for name in {names}:
    for value in (-1, 0, 1, 3, 90, 1100, 10**6, 2**40):
        try:
            extractor = Pitch(**{{name: value}})
        except AdaptError:
            continue
        print(name, value, flush=True)
        list(extractor.frames([samples], 0))
""")
    assert "delta_window 3" in run("python try.py").stdout

"""The warning about feature options: never on a correct set-up, and on those that ruin it."""

import shutil
from pathlib import Path

import pytest

from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.workflows.mismatch import Verdicts
from tests import tones
from tests.shell import run

WARNING = "Are the feature options"
RUINOUS = "--htk-compat=true", "--cepstral-lifter=0", "--sample-frequency=8000"


def warns(command):
    return WARNING in run(f"rm -rf out; adapt-tools {command} out").stderr


def first_utterances(source, speakers, each):
    data = DataDir(source)
    keys = [key for keys in list(data.spk2utt.values())[:speakers] for key in keys[:each]]
    Path("data").mkdir()
    data.write_subset(Path("data"), keys)
    if data.has("mfcc.ark"):
        Path("data/mfcc.ark").symlink_to(source / "mfcc.ark")


@pytest.mark.parametrize(
    ("poor", "total", "expected"), [(0, 0, False), (1, 1, True), (2, 3, True), (8, 14, False)]
)
def test_some_odd_voices_are_not_blamed_on_the_options(poor, total, expected):
    verdicts = Verdicts()
    for number in range(total):
        verdicts.add(f"s{number}", number < poor)
    assert bool(verdicts.warnings()) == expected


def test_with_a_model_of_tones(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)
    tones.write_corpus(here / "corpus", 12, 1)
    Path("wrong.conf").write_text("--htk-compat=true")
    for command in (
        "transcribe {} --rounds=1 --arpa=lm.arpa mono dict corpus",
        "force-align {} mono dict corpus",
        "adapt {} --lang=dict mono corpus",
    ):
        assert not warns(command.format("")) and warns(command.format("--mfcc-config=wrong.conf"))


@pytest.mark.parametrize("name", ["libri_tri", "libri_sat", "libri_sgmm", "ocean_tri"])
def test_kaldis_models_on_their_own_features(shared, here, name):
    first_utterances(
        shared / "corpora" / name.partition("_")[0] / "dev", 2, 2 if "libri" in name else 5
    )
    shutil.copytree(shared / "kaldi" / name, "model", copy_function=shutil.copyfile)
    Path("model").chmod(0o755)
    if name == "libri_sgmm":
        shutil.copyfile(shared / "kaldi/libri_tri/words.txt", "model/words.txt")
    assert not warns("transcribe --rounds=1 --max-active=500 model model data")


def test_an4_with_kaldis_model_and_with_ours(shared, here):
    run(f"adapt-tools prepare-corpus an4-part {shared}/corpora/an4 corpus")
    run("adapt-tools train corpus/dict corpus/train ours")
    run("adapt-tools make-lm ours ark:corpus/train/text lm")
    run("adapt-tools make-graph --arpa=lm ours ours g")
    first_utterances(Path("corpus/eval"), 2, 13)
    for model in ("ours g", f"{shared}/kaldi/an4_sat {shared}/kaldi/an4_sat"):
        for option in ("", *RUINOUS):
            Path("mfcc.conf").write_text(f"--use-energy=false\n{option}")
            command = f"transcribe --rounds=1 --mfcc-config=mfcc.conf {model} data"
            assert warns(command) == bool(option), (model, option)


@pytest.mark.parametrize(
    ("model", "dictionary"),
    [
        ("libri_model", "libri.dict"),
        ("acoustic_g2p_output_model", "english_us_mfa_reduced.dict"),
        ("mono_model", "test_mixed_format_dictionary.txt"),
    ],
)
def test_mfas_models(shared, here, model, dictionary):
    mfa = shared / "mfa"
    assert not warns(f"force-align {mfa}/{model}.zip {mfa}/{dictionary} {mfa}/corpus")

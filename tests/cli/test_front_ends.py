"""Models on pitch and on tandem features record their front ends, and so can take audio."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import adapt_tools
from adapt_tools.features.bottleneck import Bottleneck
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.matrices import read_matrix
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.tables import read_map
from tests import tones
from tests.shell import RECIPES, assert_same_tables, fails, load, run

SCHEDULE = "--type=mono --gaussians=30 --iterations=5 --realign=2:3:4\n"


@pytest.fixture(scope="module")
def _trained(tone_model, tmp_path_factory):
    """The network is random, so that nothing here needs PyTorch."""
    folder, rng = tmp_path_factory.mktemp("front_ends"), np.random.default_rng(0)
    shutil.copytree(tone_model / "lang", folder / "lang")
    for name in ("mfcc.conf", "lm.arpa", "model.dict"):
        shutil.copy(tone_model / name, folder)
    tones.write_corpus(folder / "audio", 16, 0)
    layers = (rng.normal(0, 0.1, shape).astype("f") for shape in ((20, 3 * 16 + 1), (4, 21)))
    Bottleneck(1, tuple(layers)).to_folder(folder)
    run(
        f"set -e; cd {folder}; PATH=$PATH:{RECIPES}/steps\n"
        "import_data.sh --nj 1 --mfcc mfcc.conf --pitch /dev/null audio data\n"
        "train_gmm.sh --nj 1 --type mono --gaussians 30 --iterations 5 --realign '2 3 4' "
        "  data lang mono\n"
        "append_bottleneck.sh . data tandem\n"
        "train_gmm.sh --nj 1 --type hlda --blocks '13 3 4' --dim 10 --leaves 40 --gaussians 60 "
        "  --iterations 3 --retransform 2 tandem lang mono hlda"
    )
    return folder


@pytest.fixture
def trained(_trained, here):
    shutil.copytree(_trained, here, dirs_exist_ok=True)


def test_tandem_features_are_the_networks_of_each_speakers_centred_frames(trained):
    run("adapt-tools copy-table scp:data/feats.scp ark:raw")
    run("adapt-tools copy-table scp:tandem/feats.scp ark:both")
    raw, both = load("raw"), load("both")
    mean = np.vstack([x for key, x in raw.items() if key.startswith("bob")]).mean(0)
    first, second = Bottleneck.from_file("bottleneck.net").layers
    hidden = np.maximum(first @ np.append(raw["bob-01"][9:12] - mean, 1), 0)
    expected = np.append(raw["bob-01"][10], second @ np.append(hidden, 1))
    np.testing.assert_allclose(both["bob-01"][10], expected, atol=1e-3)
    fails("adapt-tools append-bottleneck bottleneck.net tandem ark:x", "20 dimensions", "takes 16")


def test_hlda_and_the_semi_tied_transforms_keep_to_their_blocks(trained):
    used = read_object("hlda/final.mat", read_matrix, "it").reshape(17, 13, 20) != 0
    expected = np.zeros_like(used)
    expected[:10, :, :13] = expected[10:13, 6, 13:16] = expected[13:, 6, 16:] = True
    np.testing.assert_array_equal(used, expected)
    command = "adapt-tools train-gmm --type=hlda --blocks=13:3 tandem lang mono other"
    fails(command, "--blocks adds up to 16, but the features have 20")


def test_a_tandem_model_goes_from_audio(trained):
    run("adapt-tools process-feats hlda tandem ark:stored")
    run("rm -r data tandem bottleneck.net; adapt-tools process-feats hlda audio ark:computed")
    assert_same_tables("computed", "stored", 1e-3)

    truth = tones.write_corpus(Path("new"), 4, 1)
    said = {key: [word for word, *_ in words] for key, words in truth.items()}
    run("adapt-tools transcribe --arpa=lm.arpa hlda lang new out")
    assert read_map("ark:out/text", TOKENS) == said
    run("adapt-tools force-align hlda lang new aligned; adapt-tools adapt --lang=lang hlda new sat")
    assert load("sat/feats.ark")["ann-00"].shape[1] == 17
    result = adapt_tools.ForcedAligner("hlda", "lang").align(
        "new/ann/00.wav", " ".join(said["ann-00"])
    )
    found = [(word.start, word.end) for word in result.words]
    np.testing.assert_allclose(found, [times for _, *times in truth["ann-00"]], atol=0.06)


def test_a_recipes_pitch_conf_counts_only_for_a_model_that_needs_it(trained, tone_model):
    run("adapt-tools process-feats mono data ark:stored; mkdir conf exp; mv mono/*.conf conf")
    shutil.move("mono", "exp/pitch")
    shutil.copytree(tone_model / "mono", "exp/plain", ignore=shutil.ignore_patterns("*.conf"))
    run("adapt-tools process-feats exp/pitch audio ark:computed")
    assert_same_tables("computed", "stored", 1e-3)
    run("adapt-tools process-feats exp/plain audio ark:computed")
    assert load("computed")["ann-00"].shape[1] == 39
    Path("conf/pitch.conf").unlink()
    fails("adapt-tools force-align exp/pitch lang audio out", "16 raw", "exp/pitch/pitch.conf")


def test_the_users_pitch_conf_comes_before_the_recipes(trained):
    run("mkdir conf exp own; cp mono/*.conf conf; mv mono/*.conf own; mv mono exp")
    log = run("adapt-tools force-align --mfcc-config=own/mfcc.conf exp/mono lang audio out").stderr
    assert "Appending pitch, as the model needs, with the options in own." in log


@pytest.mark.slow
def test_train_with_pitch_makes_a_folder_or_an_archive(trained):
    Path("schedule").write_text(SCHEDULE)
    for model in ("model", "model.zip"):
        run(f"adapt-tools train --pitch=true --schedule=schedule model.dict audio {model}")
        log = run(f"adapt-tools force-align {model} {model} audio {model}.out").stderr
        assert "Appending pitch" in log and "Aligned 16 utterances; 0 failed" in log
    assert "--add-pov-feature=true" in Path("model/pitch.conf").read_text()
    features = json.loads(zipfile.ZipFile("model.zip").read("model/meta.json"))["features"]
    assert features["use_pitch"] and features["use_delta_pitch"] and features["max_f0"] == 400
    Path("data/wav.scp").unlink()
    Path("data/pitch.conf").unlink()
    fails("adapt-tools train --pitch=true model.dict data other", "--pitch needs the audio")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<Version> 2", "a newer adapt-tools"),
        ("<Version> 1 <Context> 1 <Layers> 1 [ 1 2 3 ] </Bottleneck>", "do not fit"),
        ("<Version> 1 <Context> 0 <Layers> 0 </Bottleneck>", "no layers"),
        ("<Version> 1 <Context> 0 <Layers> 1 [ 1 nan ] </Bottleneck>", "NaN"),
    ],
)
def test_a_damaged_network_is_named(here, text, cause):
    Path("net").write_text(f"<Bottleneck> {text}")
    fails("adapt-tools append-bottleneck net data ark:out", "from net", cause)

"""Training a bottleneck network. These tests need PyTorch."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from adapt_tools.features.bottleneck import Bottleneck
from adapt_tools.features.context import splice
from adapt_tools.io.corpus.data_dir import DataDir, ListedData
from tests.shell import fails, run

pytestmark = pytest.mark.usefixtures("torch")
SIZES = {"context": 2, "hidden_layers": 2, "hidden_dim": 32, "bottleneck_dim": 5}


def options(**changes):
    from adapt_tools.train.bottleneck import NetworkOptions

    rates = {"dropout": 0.1, "learning_rate": 0.01, "batch_size": 64, "max_epochs": 4, "seed": 0}
    return NetworkOptions(**SIZES | rates | {"warp": 0.0, "num_ceps": 13} | changes)


def train(out, **changes):
    from adapt_tools.workflows.training.network import train_network

    train_network(DataDir(Path("train")), Path("tri"), Path(out), options(**changes), 0.2, "cpu", 1)
    return Path(out, "bottleneck.net").read_bytes()


def test_numpy_gives_what_pytorch_does(here):
    from adapt_tools.train.bottleneck import Trainer

    rng = np.random.default_rng(0)
    feats = rng.normal(0, [1, 10, 0.1], (9000, 3)).astype(np.float32)  # Several stretches.
    batch = splice(feats, 2, 2), (feats[:, 0] > 0).astype(np.int32)
    trainer = Trainer(options(), 1 / feats.std(0), 2, "cpu", 1)
    trainer.run_epoch([batch] * 5, [batch])
    trainer.export().to_folder(here)
    expected = trainer.encoder.double()(trainer.as_inputs(batch[0]).double()).detach().numpy()
    assert expected.std(0).min() > 0.01
    ours = Bottleneck.from_file("bottleneck.net")("key", feats)
    np.testing.assert_allclose(ours, expected, atol=1e-5)


def test_an_epoch_has_each_frame_once_with_its_true_neighbours(toy, monkeypatch):
    from adapt_tools.workflows.training import network

    monkeypatch.setattr(network, "_RUN", 7)
    monkeypatch.setattr(network, "_SHUFFLED", 500)
    data = DataDir(Path("train"))
    frames = network.StoredFrames(data, Path("tri"), toy)
    given = [np.column_stack(x) for x in frames.batches(list(frames.spans), options(), 0)]
    labelled = network._labelled(data, Path("tri"), network.Model.from_file("tri/final.mdl"))
    wanted = [np.column_stack([splice(x, 2, 2), pdfs]) for _, x, pdfs in labelled]
    assert not np.array_equal(given[0][:5], wanted[0][:5])
    assert sorted(np.vstack(given).tolist()) == sorted(np.vstack(wanted).tolist())


def test_warps_change_the_cepstra_and_nothing_else(toy):
    from adapt_tools.workflows.training.network import StoredFrames

    frames, rng = StoredFrames(DataDir(Path("train")), Path("tri"), toy), np.random.default_rng(0)
    run, settings = (next(iter(frames.spans)), 0), options(context=0, num_ceps=2)
    plain, warped = (frames._spliced(run, settings._replace(warp=x), rng)[0] for x in (0, 0.2))
    assert not np.allclose(warped[:, :2], plain[:, :2], atol=1e-3)
    np.testing.assert_allclose(warped[:, 2:], plain[:, 2:], 1e-6)


def test_a_stopped_run_goes_on_to_the_same_network(toy, monkeypatch, capsys):
    from adapt_tools.train.bottleneck import Trainer

    whole, save = train("whole"), Trainer.save

    def save_and_stop(self, path):
        save(self, path)
        if self.epochs == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Trainer, "save", save_and_stop)
        train("stopped")
    assert not Path("stopped/bottleneck.net").exists()
    shutil.copytree("stopped", "other")
    assert train("stopped") == whole and "Going on after epoch 2" in capsys.readouterr().err
    assert train("other", seed=1) != whole and "Going on" not in capsys.readouterr().err
    assert [path.name for path in Path("stopped").iterdir()] == ["bottleneck.net"]


def test_whole_speakers_are_held_out_but_never_a_whole_language():
    from adapt_tools.workflows.training.network import choose_held_out

    speakers = {f"lao{n}-{m}": f"lao{n}" for n in range(10) for m in range(3)}
    speakers |= {f"zul-{m}": "zul" for m in range(10)}
    lists = {"utt2spk": speakers, "utt2lang": {key: key[:3] for key in speakers}}
    held_out = choose_held_out(ListedData(Path("data"), lists), list(speakers), 0.2)
    counts = np.unique([speakers[key] for key in held_out], return_counts=True)[1]
    assert counts.tolist() == [3, 3, 2]


def test_the_program_learns_and_names_what_is_wrong(toy):
    program = "adapt-tools train-bottleneck --hidden-dim=32 --batch-size=32 --learning-rate=0.01"
    log = run(f"{program} --max-epochs=4 train tri net").stderr
    assert float(log.rpartition("where ")[2].partition("%")[0]) > 50
    assert Bottleneck.from_file("net/bottleneck.net").dim == 26
    fails(f"{program} train tri tri", "folder of its own")
    fails(f"{program} --device=abacus train tri net", "cannot use --device=abacus")

"""A sample of each version of each of our formats keeps opening, with the values that it had."""

import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.kinds import check_value
from adapt_tools.cli.tables.stats import ANY_STATS
from adapt_tools.features.bottleneck import Bottleneck
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.models.model import Model
from tests import tones
from tests.shell import run

STORED = Path(__file__).parent / "stored"


def test_statistics_of_version_1():
    """In each sample, every field counts up from 1."""
    records = read_map(f"ark:{STORED / 'stats_v1.ark'}", ANY_STATS)
    records |= read_map(f"ark:{STORED / 'map_stats_v1.ark'}", ANY_STATS)
    kinds = "Context FullCmllr Gmm Lda Mean Mllt Moment Projection Sgmm Space SpeakerVector Sva"
    kinds += " Tree Ubm"
    assert sorted(records) == [f"{kind}Stats" for kind in kinds.split()]
    for key, (stats,) in records.items():
        assert type(stats).__name__ == key
        for item in fields(stats):
            values = getattr(stats, item.name)
            assert values.size and values.ndim == len(item.metadata["axes"])
            np.testing.assert_array_equal(values.ravel(), np.arange(values.size) + 1)


def test_bottleneck_network_of_version_1():
    """Each layer counts up from 1."""
    network = Bottleneck.from_file(str(STORED / "bottleneck_v1.net"))
    assert (network.context, network.input_dim, network.dim) == (1, 1, 1)
    hidden = [1 + 2 + 3 + 4, 5 + 6 + 7 + 8]
    assert network("key", np.ones((1, 1), np.float32)) == [[hidden[0] + 2 * hidden[1] + 3]]


def test_cluster_model_of_version_1():
    """It holds a regression tree of version 1. Its transforms count up from 1."""
    model = Model.from_file(str(STORED / "clusters_v1.mdl"))
    np.testing.assert_allclose(model.gmms.means.ravel(), [1, 2, 3, 4], rtol=1e-6)
    tree = model.regression_tree
    assert [x.tolist() for x in (tree.leaves, tree.parents, tree.counts, tree.sizes)] == [
        [0, 1, 1, 0],
        [2, 2],
        [1, 2, 3, 4],
        [1, 2, 1],
    ]
    np.testing.assert_array_equal(model.clusters.mllr, np.arange(1, 13).reshape(2, 3, 1, 2))
    np.testing.assert_array_equal(model.clusters.cmllr, np.arange(1, 5).reshape(2, 1, 2))


def test_map_offsets_keep_their_meaning():
    """Rows for the third and the last Gaussian: log weight, mean and log variance."""
    model, rows = (
        Model.from_file(str(STORED / "clusters_v1.mdl")),
        read_map(f"ark:{STORED / 'map_offsets_v1.txt'}", MATRIX)["ann"],
    )
    check_value("map", "the sample", rows, model, False)
    old, new = (
        model.gmms,
        AdaptedModel(model, model.pdf_classes(()), Adaptation(map=rows)).densities,
    )
    np.testing.assert_allclose(new.means.ravel(), [1, 2, 3.5, 3], rtol=1e-6)
    np.testing.assert_allclose(
        (new.variances / old.variances).ravel(), np.exp([0, 0, 2, 0]), rtol=1e-6
    )
    ratios = new.weights / old.weights
    np.testing.assert_allclose([ratios[2] / ratios[1], new.weights.sum()], [np.e, 3], rtol=1e-6)


def test_language_space_of_version_1():
    """Its leaves' means count up from 1."""
    model = Model.from_file(str(STORED / "space_v1.mdl"))
    space, context = model.space, np.array([[1, 1, 0, 0], [0, 1, 1, 2]])
    assert space.names == ("a", "é") and space.tree.pdf([0, 1, 0, 2]) == 2
    np.testing.assert_allclose(model.gmms.means.ravel(), [1, 2, 3, 4], rtol=1e-6)
    assert space.means[space.leaves(context), 0].tolist() == [[1, 3], [2, 3]]


def test_transcribes_folder_of_version_1(tone_model, here):
    """It has no checksums. ann holds the speaker's model as that version wrote it."""
    shutil.copytree(STORED / "transcribe_v1", here, dirs_exist_ok=True)
    run("apply-transform --to-model=all --key=ann out model new")
    old, new = (Model.from_file(f"{name}/final.mdl").gmms for name in ("ann", "new"))
    for name in ("weights", "means", "variances"):
        np.testing.assert_allclose(getattr(new, name), getattr(old, name), rtol=1e-4, atol=1e-5)
    old, new = (read_object(f"{x}/final.mat", MATRIX.read, "a matrix") for x in ("ann", "new"))
    np.testing.assert_allclose(new, old, atol=1e-5)

    text = Path("out/text").read_bytes()
    tones.write_corpus(here / "corpus", 2, 1)
    run(f"adapt-tools transcribe --arpa={tone_model}/lm.arpa model {tone_model}/dict corpus out")
    assert Path("out/.backup/text").read_bytes() == text != Path("out/text").read_bytes()

"""The programs that only the recipes' training steps call, on the toy language."""

from pathlib import Path

import numpy as np

from adapt_tools.models.model import Model
from tests.shell import STEPS, fails, load, run


def test_lda_and_sat_do_not_depend_on_the_jobs(toy):
    for jobs in (1, 3):
        run(
            STEPS + f"o='--nj {jobs} --leaves 25 --gaussians 35 --iterations 2 --retransform 2'\n"
            f"train_gmm.sh $o --type lda --context 1 --dim 4 train lang tri lda{jobs}\n"
            f"train_gmm.sh $o --type sat train lang lda{jobs} sat{jobs}"
        )
    for name in ("final.mdl", "final.alimdl"):
        one, three = (Model.from_file(f"sat{jobs}/{name}").gmms for jobs in (1, 3))
        np.testing.assert_allclose(one.means, three.means, atol=1e-3)
    run(
        STEPS + "make_graph.sh lang sat1 g; decode.sh g sat1 test first\n"
        "adapt.sh g sat1 test first adapted; decode.sh --adaptation adapted g sat1 test second"
    )
    assert len(load("adapted/cmllr.ark")) == 2
    assert float(run("adapt-tools score ark:test/text ark:second/hyp").stdout.split()[1]) < 10


def test_an_sgmm_is_trained_and_adapted(toy):
    run(
        STEPS + "train_ubm.sh --nj 1 --gaussians 8 --iterations 1 train tri ubm\n"
        "train_sgmm.sh --ubm ubm --iterations 2 --substates 50 train lang tri sgmm\n"
        "train_sgmm.sh --nj 1 --speaker-dim 2 --iterations 1 train lang sgmm vecs\n"
        "adapt_sgmm.sh --nj 1 graph vecs test adapted"
    )
    sgmm = Model.from_file("vecs/final.mdl").sgmm
    assert (len(sgmm.vectors), sgmm.speaker_dim) == (50, 2)
    options = Path("adapted/sva/decode.conf").read_text()
    assert all(f"--{name}=" in options for name in ("spk-vecs", "cmllr", "sva"))
    assert float(run("adapt-tools score ark:test/text ark:adapted/hyp").stdout.split()[1]) < 15
    fails("adapt-tools est-sgmm --update-flags=x sgmm/final.mdl out ark:none", "not x")


def test_training_statistics_must_fit(toy):
    accumulate = "adapt-tools acc-train-stats --type={0} mono/final.mdl ark:train/feats.ark "
    for kind in ("gmm", "lda"):
        run((accumulate + "'ark:gunzip -c mono/ali.1.gz |' ark:{0}.acc").format(kind))
    fails("adapt-tools est-gmm tri/final.mdl out ark:gmm.acc", "another model")
    fails("adapt-tools est-gmm mono/final.mdl out ark:lda.acc", "<GmmStats>", "--type")
    fails("adapt-tools sum-stats ark:out ark:gmm.acc ark:lda.acc", "LdaStats")

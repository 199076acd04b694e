"""Statistics subtract, and a fold's estimate owes nothing to that fold's labels."""

from dataclasses import fields

import numpy as np
import pytest

from adapt_tools.adapt.adaptation import UNADAPTED, Adaptation
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.cross_validation import cross_validate
from adapt_tools.adapt.map import map_estimator
from adapt_tools.adapt.means.mllr import Mllr
from adapt_tools.adapt.sgmm.speaker_vectors import SpeakerVectors
from adapt_tools.adapt.sgmm.sva import Sva
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.train.speaker_clusters import build_regression_tree
from tests import synthetic, synthetic_sgmm

GMM, SGMM = synthetic.make_model(), synthetic_sgmm.make_model()
GMM = GMM._replace(regression_tree=build_regression_tree(GMM.gmms, np.ones(GMM.gmms.num_pdfs), 4))
ESTIMATORS = {
    "cmllr": Cmllr(GMM, min_count=0),
    "mllr": Mllr(GMM, tree_prior=100),
    "map": map_estimator(GMM),
    "sgmm cmllr": Cmllr(SGMM, min_count=0),
    "sgmm map": map_estimator(SGMM),
    "sva": Sva(SGMM),
    "vectors": SpeakerVectors(SGMM),
}
THREE = [UNADAPTED] * 3
every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS.values(), ids=ESTIMATORS)


def speak(model, num_utterances=6, frames=60):
    """So short that each fold has Gaussians that the others lack."""
    rng, sample = np.random.default_rng(0), (synthetic_sgmm if model.is_sgmm else synthetic).sample
    utterances = (sample(model, frames, rng) for _ in range(num_utterances))
    return [
        Block(feats + np.float32(0.3), Posteriors.from_alignment(ids)) for feats, ids in utterances
    ]


def estimates(estimator, utterances, num_passes, known):
    adapter = SpeakerAdapter(estimator.model)
    return [
        adapter.adapt(estimator, fold.others, num_passes, fold.known, fold.classes)
        for fold in cross_validate(adapter, estimator.kind, utterances, known)
    ]


def test_folds_take_the_utterances_in_turn():
    utterances = [*speak(GMM, 3), None, *speak(GMM, 1)]
    folds = cross_validate(SpeakerAdapter(GMM), ESTIMATORS["cmllr"].kind, utterances, THREE)
    places, counts = zip(*((list(fold.places), fold.classes[0].count) for fold in folds))
    assert places == ([0, 3], [1, 4], [2]) and counts == pytest.approx((180, 120, 180))


@every_estimator
def test_subtraction_equals_accumulating_the_other_folds(estimator):
    utterances, adapter = (
        speak(estimator.model),
        SpeakerAdapter(estimator.model, [synthetic.SILENCE]),
    )
    held_out = [fold.classes for fold in cross_validate(adapter, estimator.kind, utterances, THREE)]
    assert len(held_out) == 3
    for fold, classes in enumerate(held_out):
        others = [one for index, one in enumerate(utterances) if index % 3 != fold]
        for ours, direct in zip(classes, adapter.accumulate(estimator.kind, others), strict=True):
            for item in fields(direct):
                wanted = getattr(direct, item.name)
                slack = 1e-5 * np.abs(wanted).max(initial=0)
                np.testing.assert_allclose(getattr(ours, item.name), wanted, atol=slack)


@every_estimator
@pytest.mark.parametrize("num_passes", [1, 2])
def test_a_fold_does_not_depend_on_its_own_labels(estimator, num_passes):
    model, rng = estimator.model, np.random.default_rng(1)
    utterances = speak(model, frames=200)
    wrong = Posteriors.from_alignment(synthetic.sample_path(model.transitions, 200, rng))
    relabelled = [x if n % 3 else x._replace(post=wrong) for n, x in enumerate(utterances)]
    before, after = (estimates(estimator, x, num_passes, THREE) for x in (utterances, relabelled))
    np.testing.assert_allclose(after[0].value, before[0].value, atol=1e-6)
    assert all(abs(new.gain - old.gain) > 1 for new, old in zip(after[1:], before[1:]))


def test_each_fold_may_bring_its_own_adaptation():
    rng, adapter, estimator = np.random.default_rng(2), SpeakerAdapter(GMM), ESTIMATORS["map"]
    utterances = speak(GMM)
    known = [Adaptation(mllr=synthetic.random_transform(GMM.dim, rng)) for _ in range(2)]
    for index, result in enumerate(estimates(estimator, utterances, 1, known)):
        direct = adapter.adapt(estimator, utterances[1 - index :: 2], 1, known[index])
        np.testing.assert_allclose(result.value, direct.value, atol=1e-6)

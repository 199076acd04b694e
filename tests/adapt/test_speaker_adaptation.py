"""What transcribe estimates for a speaker with very little speech."""

import numpy as np

from adapt_tools.adapt.adaptation import UNADAPTED
from adapt_tools.features.blocks import Block
from adapt_tools.folders.opening import open_model
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.workflows.speaker_adaptation import CrossValidatedAdapter, Method
from tests import synthetic_sgmm


def test_an_sgmm_gets_only_a_speaker_vector_until_it_has_enough_for_cmllr(here):
    model, rng = synthetic_sgmm.make_model(), np.random.default_rng(0)
    model.to_file("final.mdl")
    adapter = CrossValidatedAdapter(
        open_model(here), model.transitions.in_phones(()), Method(), map
    )
    for frames, has_cmllr in ((400, False), (600, True)):
        ids = rng.integers(1, model.transitions.num_ids + 1, frames, np.int32)
        feats = rng.normal(1, 2, (frames, model.dim)).astype(np.float32)
        speech = [Block(feats, Posteriors.from_alignment(ids))]
        shared, _ = adapter.estimate_shared(speech, UNADAPTED)
        assert shared.spk_vecs.any()
        assert (shared.cmllr != np.eye(model.dim, model.dim + 1)).any() == has_cmllr

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import offsets_of
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.io.kaldi.codecs import GAUSSIAN_POSTERIORS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally, per_frame


@program("<model-in> <feature-rspecifier> <posteriors-rspecifier> <gpost-wspecifier>")
@option("rand-prune", 0.0, "Round smaller posteriors to this or to 0, keeping their mean.", AMOUNT)
@option("binary", True, "Has no effect, as in Kaldi: use ark,t: for text.")
def command(
    model_name: str, feats: str, posteriors: str, output: str, *, rand_prune: float, binary: bool
) -> None:
    """Turn posteriors on transition-ids into posteriors on Gaussians.

    e.g.: gmm-post-to-gpost final.alimdl scp:feats.scp ark:1.post ark:1.gpost
    """
    model = Model.from_file(model_name, sgmm=False)
    tally = Tally()
    total = count = 0.0
    with TableWriter(output, GAUSSIAN_POSTERIORS) as writer:
        with open_groups(model, feats, posteriors, "", tally) as groups:
            for key, ((frames, post),) in groups:
                post = model.transitions.to_pdfs(post)
                gpost, loglike = model.gmms.gaussian_posteriors(frames, post)
                writer.write(key, _prune(gpost, rand_prune, tally.done) if rand_prune else gpost)
                weight = float(post.weights.sum(dtype=np.float64))
                log.detail(
                    f"Average like for {key} is {per_frame(loglike, weight)} over {weight:g}."
                )
                total += loglike
                count += weight
        tally.log_files("posteriors")
        tally.require_some(feats)
    log.info(
        f"Overall avg like per frame (Gaussian only) = {per_frame(total, count)} "
        f"over {count:g} frames."
    )


def _prune(gpost: Posteriors, threshold: float, seed: int) -> Posteriors:
    assert gpost.sizes is not None
    size = abs(gpost.weights)
    survives = np.random.default_rng(seed).random(len(size)) * threshold < size
    weights = np.copysign(np.maximum(size, np.float32(threshold)), gpost.weights) * survives
    survivors = np.diff(offsets_of(survives.astype(np.int32))[offsets_of(gpost.sizes)])
    return gpost._replace(weights=weights).select(survivors > 0)

import numpy as np

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.cli.options.speakers import GSELECT, SPK_VECS, UTT2SPK
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.cli.tables.speakers import Adaptations
from adapt_tools.io.kaldi.codecs import SGMM_POSTERIORS
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.tally import Tally, per_frame


@program("<model-in> <feature-rspecifier> <posteriors-rspecifier> <gpost-wspecifier>")
@GSELECT
@SPK_VECS
@UTT2SPK
def command(
    name: str,
    feats: str,
    posteriors: str,
    output: str,
    *,
    gselect: str,
    spk_vecs: str,
    utt2spk: str,
) -> None:
    """Turn posteriors on transition-ids into posteriors on an SGMM's Gaussians and substates.

    e.g.: sgmm2-post-to-gpost final.alimdl scp:feats.scp ark:1.post ark:1.gpost
    """
    model, tally = Model.from_file(name, sgmm=True), Tally()
    total = count = 0.0
    with TableWriter(output, SGMM_POSTERIORS) as writer:
        with (
            Adaptations(model, False, {"spk_vecs": spk_vecs}, utt2spk) as vectors,
            open_groups(model, feats, posteriors, "", tally, gselect=gselect) as groups,
        ):
            for key, ((frames, post),) in groups:
                speaker = SpeakerSgmm(model.sgmm, vectors.get_or_warn(key).spk_vecs)
                pdfs = model.transitions.pdf[post.ids]
                order = np.lexsort((pdfs, post.frames))
                by_pdf = post._replace(ids=pdfs[order], weights=post.weights[order])
                gpost, loglike = speaker.gaussian_posteriors(frames, by_pdf)
                writer.write(key, gpost._replace(ids=post.ids[order]))
                total, count = total + loglike, count + len(frames)
        tally.log_files("posteriors")
        tally.require_some(feats)
    log.info(
        f"Overall like per frame (Gaussian only) = {per_frame(total, count)} over {count:g} frames."
    )

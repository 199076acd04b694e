"""What gmm-est-fmllr-raw and its -gpost form share."""

import numpy as np

from adapt_tools.adapt.cmllr.raw import RawCmllr, SplicedGmms
from adapt_tools.arrays import Doubles, is_bounded
from adapt_tools.cli.command import COUNT, LIMIT, POSITIVE, option, options
from adapt_tools.cli.loops.estimation import EstimateLog
from adapt_tools.cli.options.sgmm2 import at_least
from adapt_tools.cli.options.speakers import SPK2UTT
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.codecs import MATRIX, Codec
from adapt_tools.io.kaldi.matrices import read_matrix
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally

OPTIONS = options(
    SPK2UTT,
    option("raw-feat-dim", 13, "Dimension of the features before splicing.", POSITIVE),
    option("fmllr-min-count", 100.0, "Below this count, the transform is the identity.", LIMIT),
    option("fmllr-num-iters", 20, "Sweeps over the rows.", COUNT),
)


def estimate_raw(
    arguments: tuple[str, ...],
    codec: Codec[Posteriors],
    *,
    spk2utt: str,
    raw_feat_dim: int,
    fmllr_min_count: float,
    fmllr_num_iters: int,
) -> None:
    """Run either program. `codec` reads its kind of posteriors."""
    model_name, projection_name, feats, posteriors, output = arguments
    model, tally = Model.from_file(model_name, sgmm=False), Tally()
    projection = _read_projection(projection_name, model, raw_feat_dim)
    spliced = SplicedGmms(model.gmms, projection, raw_feat_dim)
    estimator = RawCmllr(model, spliced, at_least(fmllr_min_count), fmllr_num_iters)
    report = EstimateLog(estimator, "speaker" if spk2utt else "utterance")

    def checked(block: Block) -> Block:
        if block.feats.shape[1] != len(projection):
            raise AdaptError(
                f"Features of {key} have {block.feats.shape[1]} dimensions, but {projection_name} "
                f"expects {len(projection)}. Give them after splice-feats, and before the LDA."
            )
        return block

    with TableWriter(output, MATRIX) as writer:
        with open_groups(model, feats, posteriors, spk2utt, tally, codec, any_dim=True) as groups:
            for key, utterances in groups:
                stats = estimator.accumulate(in_blocks(map(checked, utterances)))
                result = estimator.estimate((stats,))
                writer.write(key, result.value)
                report.add(key, result)
        tally.log_files()
        tally.require_some(spk2utt or feats)
    report.summarize()


def _read_projection(name: str, model: Model, raw_dim: int) -> Doubles:
    """Read the whole LDA transform, and give it a column of offsets if it has none."""
    matrix = read_object(name, read_matrix, "a matrix").astype(np.float64)
    rows, columns = matrix.shape
    if columns - rows not in (0, 1) or rows < model.dim or not is_bounded(matrix):
        raise AdaptError(
            f"{name} is {rows} x {columns}, but must be the whole LDA transform of {model.name}, "
            "with its rejected rows and finite values. Make it with get-full-lda-mat."
        )
    if rows % raw_dim:
        raise AdaptError(
            f"{name} is for {rows} spliced dimensions, which is no multiple of "
            f"--raw-feat-dim={raw_dim}."
        )
    return np.pad(matrix, ((0, 0), (0, rows + 1 - columns)))

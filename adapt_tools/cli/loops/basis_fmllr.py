"""What the programs of basis fMLLR share."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

from adapt_tools import log
from adapt_tools.adapt.cmllr.basis import Basis
from adapt_tools.adapt.cmllr.stats import CmllrStats
from adapt_tools.adapt.transforms import identity
from adapt_tools.arrays import is_bounded
from adapt_tools.cli.command import COUNT, LIMIT, option, options
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.options.cmllr import SIZE_SCALE
from adapt_tools.cli.options.sgmm2 import at_least
from adapt_tools.cli.options.speakers import SPK2UTT
from adapt_tools.cli.tables.lattices import optional_writer
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.codecs import MATRIX, VECTOR, Codec
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.basis_file import load_basis
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame

OPTIONS = options(
    SPK2UTT,
    option("fmllr-min-count", 50.0, "Below this count, the transform is the identity.", LIMIT),
    SIZE_SCALE,
    option("num-iters", 10, "Steps of gradient ascent.", COUNT),
    option("step-size-iters", 3, "Steps of Newton's method for the length of each.", COUNT),
    option("write-weights", "", "A wspecifier for the weights of the bases."),
)


def estimate_in_basis(
    arguments: tuple[str, ...],
    codec: Codec[Posteriors],
    *,
    spk2utt: str,
    fmllr_min_count: float,
    size_scale: float,
    num_iters: int,
    step_size_iters: int,
    write_weights: str,
) -> None:
    """Run either program. `codec` reads its kind of posteriors."""
    model_name, basis_name, feats, posteriors, output = arguments
    model = Model.from_file(model_name, sgmm=False)
    directions = load_basis(basis_name, model)[: None if size_scale else 0]
    basis, start = Basis(directions, size_scale, num_iters, step_size_iters), identity(model.dim)
    noun, total_gain, total_count = "speaker" if spk2utt else "utterance", 0.0, 0.0
    with ExitStack() as stack:
        writer = stack.enter_context(TableWriter(output, MATRIX))
        weight_writer = optional_writer(stack, write_weights, VECTOR)
        speakers = stack.enter_context(speaker_stats(model, feats, posteriors, spk2utt, codec))
        for key, stats in speakers:
            transform, weights = start, start[0, :0]
            if stats.count < at_least(fmllr_min_count):
                log.warning(
                    f"For {noun} {key}, the count, {stats.count:g}, is below the min-count."
                )
            elif is_bounded((found := basis.fit(stats, start))[0]):
                transform, weights = found
            else:
                log.warning(f"For {noun} {key}, the statistics are singular.")
            writer.write(key, transform)
            if weight_writer and len(weights):
                weight_writer.write(key, weights)
            gain = stats.objective(transform) - stats.objective(start)
            log.info(
                f"For {noun} {key}, auxf-impr from Basis fMLLR is {per_frame(gain, stats.count)}, "
                f"over {stats.count:g} frames, the top {len(weights)} basis elements have been used"
            )
            total_gain, total_count = total_gain + gain, total_count + stats.count
    average = per_frame(total_gain, total_count)
    log.info(f"Overall fMLLR auxf-impr per frame is {average} over {total_count:g} frames.")


@contextmanager
def speaker_stats(
    model: Model, feats: str, posteriors: str, spk2utt: str, codec: Codec[Posteriors]
) -> Iterator[Iterator[tuple[str, CmllrStats]]]:
    """Open the tables, to yield each speaker's key and statistics."""
    with StatsSource(spk2utt, codec=codec).open(model, feats, posteriors) as (adapter, _, speakers):
        yield (
            (key, adapter.accumulate(CmllrStats, in_blocks(_less_one_frame(utterances)))[0])
            for (key, _), utterances in speakers
        )


def _less_one_frame(utterances: Iterable[Block]) -> Iterator[Block]:
    """Kaldi leaves out a speaker's last frame with weight, which shows in a short utterance."""
    latest = None
    for utterance in utterances:
        if len(utterance.post.frames):
            yield from filter(None, [latest])
            latest = utterance
    if latest:
        yield latest._replace(post=latest.post.select(latest.post.frames < latest.post.frames[-1]))

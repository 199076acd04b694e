"""What the programs that estimate CMLLR share: options, the loop over speakers, and the log."""

from collections.abc import Iterator
from contextlib import ExitStack, closing

from adapt_tools import log
from adapt_tools.adapt.cmllr import FORMS, CmllrOptions, Estimate
from adapt_tools.adapt.speaker import SpeakerAdapter, in_blocks
from adapt_tools.cli.command import AMOUNT, COUNT, INTEGERS, POSITIVE, option, options
from adapt_tools.cli.corpus import Groups, open_groups
from adapt_tools.cli.tally import Tally, per_frame
from adapt_tools.cli.transform_tables import CmllrTable
from adapt_tools.io.codecs import GAUSSIAN_POSTERIORS, MATRIX, POSTERIORS
from adapt_tools.io.shelf import Replay
from adapt_tools.io.tables import TableWriter
from adapt_tools.models.model import Model

SPK2UTT = option(
    "spk2utt", "", "Rspecifier of each speaker's utterances. Without it, each is alone."
)
KALDI_OPTIONS = options(
    option("fmllr-update-type", "full", "Form of the transform.", FORMS),
    option(
        "fmllr-min-count", 500.0, "At or below this count, the transform is the identity.", AMOUNT
    ),
    option("fmllr-num-iters", 40, "Sweeps over the rows of a full or block transform.", COUNT),
)
EXTRA_OPTIONS = options(
    option("fmllr-blocks", "", "Sizes of the blocks, like 13:13:13; by default thirds.", INTEGERS),
    option(
        "num-passes", 1, "Passes; each later one takes posteriors on adapted features.", POSITIVE
    ),
)
STATS_OPTIONS = options(
    option("silence-phones", "", "Phones, like 1:2:3, of a second regression class.", INTEGERS),
    option("alignment-model", "", "Model for Gaussian posteriors of unadapted features (.alimdl)."),
    option("cmllr", "", "Rspecifier of current transforms, keyed like the output, to start from."),
)


def cmllr_options(
    model: Model,
    fmllr_update_type: str,
    fmllr_min_count: float,
    fmllr_num_iters: int,
    fmllr_blocks: tuple[int, ...] = (),
) -> CmllrOptions:
    chosen = CmllrOptions(fmllr_update_type, fmllr_min_count, fmllr_num_iters, fmllr_blocks)
    chosen.block_sizes(model.gmms.dim)
    return chosen


class EstimateLog:
    """Kaldi's scripts parse the wording of these lines."""

    def __init__(self, chosen: CmllrOptions, noun: str) -> None:
        self._options = chosen
        self._noun = noun
        self._gain = self._count = 0.0
        self._total = self._thin = self._singular = 0

    def add(self, key: str, result: Estimate) -> None:
        num_classes = len(result.transform) // (result.transform.shape[1] - 1)
        for setback in result.setbacks:
            log.warning(f"For {self._noun} {key}, {setback.describe(self._options, num_classes)}.")
        log.info(
            f"For {self._noun} {key}, auxf-impr from fMLLR is "
            f"{per_frame(result.gain, result.count)}, over {result.count:g} frames."
        )
        self._gain += result.gain
        self._count += result.count
        self._total += 1
        self._thin += any(not setback.singular for setback in result.setbacks)
        self._singular += any(setback.singular for setback in result.setbacks)

    def summarize(self) -> None:
        log.info(
            f"Estimated {self._total} transforms; {self._thin} at or below the min-count, "
            f"{self._singular} with singular statistics."
        )
        log.info(
            f"Overall fMLLR auxf impr per frame is {per_frame(self._gain, self._count)} "
            f"over {self._count:g} frames."
        )


def adapt_groups(
    adapter: SpeakerAdapter,
    groups: Groups,
    chosen: CmllrOptions,
    num_passes: int,
    current: CmllrTable | None = None,
) -> Iterator[tuple[str, Estimate]]:
    for key, utterances in groups:
        start = current.get_or_warn(key) if current else None
        blocks = in_blocks(utterances)
        with closing(Replay(blocks)) as replay:
            yield (
                key,
                adapter.adapt(replay if num_passes > 1 else blocks, chosen, num_passes, start),
            )


def estimate_from_features(
    model: Model,
    adapter: SpeakerAdapter,
    chosen: CmllrOptions,
    tables: tuple[str, ...],
    spk2utt: str,
    *,
    gaussian: bool = False,
    num_passes: int = 1,
    cmllr: str = "",
) -> None:
    """tables: the specifiers of features, posteriors and transforms."""
    feats, posteriors, transforms = tables
    tally = Tally()
    report = EstimateLog(chosen, "speaker" if spk2utt else "utterance")
    codec = GAUSSIAN_POSTERIORS if gaussian else POSTERIORS
    with TableWriter(transforms, MATRIX) as writer:
        with ExitStack() as inputs:
            current = None
            if cmllr:
                current = inputs.enter_context(
                    CmllrTable(cmllr, "", model, adapter.num_classes > 1)
                )
            groups = inputs.enter_context(
                open_groups(model, feats, posteriors, spk2utt, tally, codec)
            )
            for key, result in adapt_groups(adapter, groups, chosen, num_passes, current):
                writer.write(key, result.transform)
                report.add(key, result)
        tally.log_files("gposts" if gaussian else "posts")
        tally.require_some(spk2utt or feats)
    report.summarize()

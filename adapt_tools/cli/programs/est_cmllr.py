from typing import Any

from adapt_tools import log
from adapt_tools.adapt.cmllr import CmllrOptions, estimate
from adapt_tools.adapt.cmllr_stats import CMLLR_STATS
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.cli import estimation
from adapt_tools.cli.command import program
from adapt_tools.cli.threads import NUM_THREADS, threaded_map
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.codecs import MATRIX
from adapt_tools.io.stats import check_sizes
from adapt_tools.io.tables import TableWriter, read_table
from adapt_tools.models.model import Model


@program(
    "<model> <stats-rspecifier> <transforms-wspecifier>",
    "<model> <feats-rspecifier> <post-rspecifier> <transforms-wspecifier>",
)
@estimation.SPK2UTT
@estimation.KALDI_OPTIONS
@estimation.EXTRA_OPTIONS
@estimation.STATS_OPTIONS
@NUM_THREADS
def command(
    model_name: str,
    *tables: str,
    spk2utt: str,
    num_passes: int,
    silence_phones: tuple[int, ...],
    alignment_model: str,
    cmllr: str,
    num_threads: int,
    **fmllr: Any,
) -> None:
    """Estimate CMLLR (fMLLR) transforms, from statistics or from features and posteriors.

    Each is a matrix [A b]. With two classes, that of speech is stacked above that of silence.

    e.g.: est-cmllr --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.post ark:trans.1
          est-cmllr --fmllr-update-type=diag final.mdl ark:stats.ark ark:trans.1
    """
    model = Model.from_file(model_name)
    chosen = estimation.cmllr_options(model, **fmllr)
    if len(tables) == 2:
        if spk2utt or alignment_model or cmllr or num_passes > 1:
            raise AdaptError(
                "--spk2utt, --alignment-model, --cmllr and --num-passes need features and "
                "posteriors, not statistics. Give the first three to acc-stats instead."
            )
        _estimate_from_stats(model, chosen, bool(silence_phones), *tables)
        return
    aligner = Model.from_file(alignment_model) if alignment_model else None
    with threaded_map(num_threads) as mapper:
        adapter = SpeakerAdapter(model, silence_phones, aligner, mapper)
        estimation.estimate_from_features(
            model, adapter, chosen, tables, spk2utt, num_passes=num_passes, cmllr=cmllr
        )


def _estimate_from_stats(
    model: Model, chosen: CmllrOptions, wants_classes: bool, stats: str, transforms: str
) -> None:
    report = estimation.EstimateLog(chosen, "speaker")
    seen = set()
    with TableWriter(transforms, MATRIX) as writer:
        for key, classes in log.progress(read_table(stats, CMLLR_STATS), "speakers"):
            if key in seen:
                raise AdaptError(f"{key} appears twice in {stats}. Add them up with sum-stats.")
            seen.add(key)
            sizes = {"dimensions": model.gmms.dim}
            check_sizes(f"of {key} in {stats}", classes[0], model.name, sizes)
            if wants_classes and len(classes) == 1:
                raise AdaptError(
                    f"Statistics of {key} in {stats} have one class. "
                    "Give --silence-phones to acc-stats too."
                )
            result = estimate(classes, chosen)
            writer.write(key, result.transform)
            report.add(key, result)
        if not seen:
            raise NothingProcessedError(f"Nothing was processed: {stats} is empty.")
    report.summarize()

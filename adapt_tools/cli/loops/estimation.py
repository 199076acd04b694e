"""What the programs that adapt share: the loop over speakers, and the log."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import cycle
from typing import Any

from adapt_tools import log
from adapt_tools.adapt.estimator import Estimate, Estimator
from adapt_tools.adapt.kinds import KINDS
from adapt_tools.cli.loops.folds import cross_validated
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.tables.speakers import Adaptations
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.kaldi.stats import refuse_flawed, stats_codec
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.tally import per_frame
from adapt_tools.workers import Workers
from adapt_tools.workflows.estimates import adapt_speakers


def usages(output: str) -> tuple[str, str]:
    """Return both forms of an estimator's arguments: from statistics, and from features."""
    return (
        f"<model> <stats-rspecifier> <{output}-wspecifier>",
        f"<model> <feats-rspecifier> <post-rspecifier> <{output}-wspecifier>",
    )


class EstimateLog:
    """Logs each estimate and a summary, in the wording that Kaldi's scripts parse."""

    def __init__(self, estimator: Estimator[Any], noun: str) -> None:
        self._estimator = estimator
        self._noun = noun
        self._gain = self.count = 0.0
        self._total = self._thin = self._singular = 0

    def add(self, key: str, result: Estimate) -> None:
        """Log one speaker's gain, and any fallbacks."""
        for fallback in result.fallbacks:
            log.warning(f"For {self._noun} {key}, {fallback.message}.")
        log.info(
            f"For {self._noun} {key}, auxf-impr from {self._estimator.label} is "
            f"{per_frame(result.gain, result.count)}, over {result.count:g} frames."
        )
        self._gain += result.gain
        self.count += result.count
        self._total += 1
        self._thin += any(not fallback.singular for fallback in result.fallbacks)
        self._singular += any(fallback.singular for fallback in result.fallbacks)

    def summarize(self) -> None:
        """Log the overall gain, and how many speakers fell back."""
        values = KINDS[self._estimator.field].plural
        log.info(
            f"Estimated {self._total} {values}; {self._thin} at or below the min-count, "
            f"{self._singular} with singular statistics."
        )
        label = "" if self._estimator.model.is_sgmm else f"{self._estimator.label} "
        log.info(
            f"Overall {label}auxf impr per frame is {per_frame(self._gain, self.count)} "
            f"over {self.count:g} frames."
        )


def estimate(estimator: Estimator[Any], tables: tuple[str, ...], source: StatsSource) -> None:
    """Run an estimator's program: read its tables, write an estimate for each key, and log.

    tables: the specifiers of statistics, or of features and posteriors, and then of the output.
    """
    *inputs, output = tables
    source.check_order(estimator.field)
    report = EstimateLog(
        estimator, "speaker" if source.spk2utt or len(inputs) == 1 else "utterance"
    )
    with TableWriter(output, KINDS[estimator.field].codec) as writer:
        if source.folds and len(inputs) > 1:
            with cross_validated(estimator, source, *inputs) as speakers:
                for speaker, keys, folds in speakers:
                    for key, result in zip(keys, cycle(folds)):
                        writer.write(key, result.value)
                    for number, result in enumerate(folds, 1):
                        report.add(f"{speaker} without fold {number}", result)
        else:
            results = _from_stats if len(inputs) == 1 else _from_features
            with results(estimator, source, *inputs) as estimates:
                for key, result in estimates:
                    writer.write(key, result.value)
                    report.add(key, result)
    report.summarize()


@contextmanager
def _from_features(
    estimator: Estimator[Any], source: StatsSource, *tables: str
) -> Iterator[Iterator[tuple[str, Estimate]]]:
    with source.open(estimator.model, *tables) as (adapter, workers, speakers):
        yield adapt_speakers(adapter, workers, speakers, estimator, source.num_passes)


@contextmanager
def _from_stats(
    estimator: Estimator[Any], source: StatsSource, *tables: str
) -> Iterator[Iterator[tuple[str, Estimate]]]:
    (stats,), seen = tables, set[str]()
    names = "spk2utt", "alignment_model", "gselect", "max_count"
    given = {name: getattr(source, name) for name in names}
    given |= {**source.current, "num_passes": source.num_passes > 1, "folds": source.folds}
    priors = {field: given.pop(field, "") for field in estimator.builds_on}
    if name := next((name.replace("_", "-") for name, value in given.items() if value), None):
        hint = "" if name in ("num-passes", "folds") else " Give it to acc-stats instead."
        raise AdaptError(f"--{name} needs features and posteriors, not statistics.{hint}")

    def checked() -> Iterator[tuple[str, Estimator[Any], tuple[Any, ...]]]:
        for key, classes in log.progress(records, "speakers"):
            if key in seen:
                raise AdaptError(f"{key} appears twice in {stats}. Add them up with sum-stats.")
            seen.add(key)
            for part in classes:
                refuse_flawed(f"of {key} in {stats}", part.flaw_for(estimator.model))
            if source.silence_phones and len(classes) == 1:
                raise AdaptError(
                    f"Statistics of {key} in {stats} have one class. "
                    "Give --silence-phones to acc-stats too."
                )
            yield key, estimator.after(current.get_or_warn(key)), classes

    with (
        closing(read_table(stats, stats_codec(estimator.kind))) as records,
        Adaptations(estimator.model, False, priors) as current,
        Workers(source.num_threads) as workers,
    ):
        yield workers.map(lambda record: (record[0], record[1].estimate(record[2])), checked())
    if not seen:
        raise NothingProcessedError(f"Nothing was processed: {stats} is empty.")

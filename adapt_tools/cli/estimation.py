"""What the programs that adapt share: their options, the loop over speakers, and the log."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from adapt_tools import log
from adapt_tools.adapt.adapted import Adaptation
from adapt_tools.adapt.estimator import Estimate, Estimator
from adapt_tools.adapt.speaker import Block, SpeakerAdapter, in_blocks, up_to_count
from adapt_tools.cli.command import AMOUNT, INTEGERS, POSITIVE, option, options
from adapt_tools.cli.corpus import open_groups
from adapt_tools.cli.speaker_tables import ADAPTATIONS, GSELECT, Adaptations, codec_of
from adapt_tools.cli.tally import Tally, per_frame
from adapt_tools.cli.threads import NUM_THREADS, Workers
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.codecs import POSTERIORS, Codec
from adapt_tools.io.posteriors import Posteriors
from adapt_tools.io.shelf import Replay
from adapt_tools.io.stats import refuse, stats_codec
from adapt_tools.io.tables import TableWriter, read_table
from adapt_tools.models.model import Model

Speaker = tuple[str, Adaptation]  # A key, and what is already known.
Speakers = Iterable[tuple[Speaker, Iterable[Block]]]

SPK2UTT = option(
    "spk2utt", "", "Rspecifier of each speaker's utterances. Without it, each is alone."
)
NUM_PASSES = option(
    "num-passes", 1, "Passes; each takes Gaussian posteriors under the one before.", POSITIVE
)
SOURCE_OPTIONS = options(
    SPK2UTT,
    option("silence-phones", "", "Phones, like 1:2:3, of a second regression class.", INTEGERS),
    option("alignment-model", "", "Model (.alimdl) for Gaussian posteriors before any adaptation."),
    option(
        "max-count", 0.0, "Use only a speaker's first frames, up to this weight; 0 for all.", AMOUNT
    ),
    ADAPTATIONS,
    GSELECT,
    NUM_THREADS,
)


def usages(output: str) -> tuple[str, str]:
    """Both forms of an estimator's arguments."""
    return (
        f"<model> <stats-rspecifier> <{output}-wspecifier>",
        f"<model> <feats-rspecifier> <post-rspecifier> <{output}-wspecifier>",
    )


@dataclass(frozen=True)
class Source:
    """How statistics are to be accumulated. current: a table for some fields of `Adaptation`."""

    spk2utt: str = ""
    silence_phones: tuple[int, ...] = ()
    alignment_model: str = ""
    gselect: str = ""
    regression_tree: str = ""
    max_count: float = 0.0
    num_threads: int = 1
    num_passes: int = 1
    codec: Codec[Posteriors] = POSTERIORS
    current: dict[str, str] = field(default_factory=dict)

    @classmethod
    def take(cls, given: dict[str, Any], **others: Any) -> "Source":
        """Remove the options that belong here from those that a program was given."""
        current = {name: given.pop(name) for name in Adaptation._fields if name in given}
        own = {item.name: given.pop(item.name) for item in fields(cls) if item.name in given}
        return cls(current=current, **own, **others)

    def load(self, name: str, *, space_too: bool = False) -> Model:
        model = Model.from_file(name).with_tree(self.regression_tree)
        if model.space and not space_too:
            raise AdaptError(
                f"{name} is a language space, which has only cluster weights to adapt. For other "
                "methods, write a language's model with apply-transform --to-model=cat."
            )
        return model

    @contextmanager
    def open(
        self, model: Model, feats: str, posteriors: str
    ) -> Iterator[tuple[SpeakerAdapter, Workers, Speakers]]:
        """Raises at the end if no utterance could be used."""
        aligner = Model.from_file(self.alignment_model) if self.alignment_model else None
        tally = Tally()
        with ExitStack() as stack:
            workers = stack.enter_context(Workers(self.num_threads))
            adapter = SpeakerAdapter(model, self.silence_phones, aligner, workers.map)
            current = stack.enter_context(
                Adaptations(model, bool(self.silence_phones), self.current)
            )
            groups = stack.enter_context(
                open_groups(
                    model, feats, posteriors, self.spk2utt, tally, self.codec, gselect=self.gselect
                )
            )
            if self.max_count:
                groups = ((key, up_to_count(own, self.max_count)) for key, own in groups)
            yield adapter, workers, (((key, current.get_or_warn(key)), own) for key, own in groups)
        tally.log_files("posts" if self.codec is POSTERIORS else "gposts")
        tally.require_some(self.spk2utt or feats)


class EstimateLog:
    """Kaldi's scripts parse the wording of these lines."""

    def __init__(self, estimator: Estimator[Any], noun: str) -> None:
        self._estimator = estimator
        self._noun = noun
        self._gain = self._count = 0.0
        self._total = self._thin = self._singular = 0

    def add(self, key: str, result: Estimate) -> None:
        for setback in result.setbacks:
            log.warning(f"For {self._noun} {key}, {setback.message}.")
        log.info(
            f"For {self._noun} {key}, auxf-impr from {self._estimator.label} is "
            f"{per_frame(result.gain, result.count)}, over {result.count:g} frames."
        )
        self._gain += result.gain
        self._count += result.count
        self._total += 1
        self._thin += any(not setback.singular for setback in result.setbacks)
        self._singular += any(setback.singular for setback in result.setbacks)

    def summarize(self) -> None:
        values = {"spk_vecs": "vectors", "cat": "sets of weights"}.get(
            self._estimator.field, "transforms"
        )
        log.info(
            f"Estimated {self._total} {values}; {self._thin} at or below the min-count, "
            f"{self._singular} with singular statistics."
        )
        label = "" if self._estimator.model.is_sgmm else f"{self._estimator.label} "
        log.info(
            f"Overall {label}auxf impr per frame is {per_frame(self._gain, self._count)} "
            f"over {self._count:g} frames."
        )


def adapt_speakers(
    adapter: SpeakerAdapter,
    workers: Workers,
    speakers: Speakers,
    estimator: Estimator[Any],
    num_passes: int,
) -> Iterator[tuple[str, Estimate]]:
    def adapt(speaker: Speaker, utterances: Iterable[Block]) -> tuple[str, Estimate]:
        (key, start), blocks = speaker, in_blocks(utterances)
        with closing(Replay(blocks)) as replay:
            source = replay if num_passes > 1 else blocks
            return key, adapter.adapt(estimator, source, num_passes, start)

    return workers.by_group(adapt, speakers)


def estimate(estimator: Estimator[Any], tables: tuple[str, ...], source: Source) -> None:
    """tables: the specifiers of statistics, or of features and posteriors; then of the output."""
    *inputs, output = tables
    if source.current.get({"mllr": "cat", "cat": "mllr"}.get(estimator.field, "")):
        raise AdaptError(
            "MLLR and cluster weights both set the means, so neither can follow the other."
        )
    report = EstimateLog(
        estimator, "speaker" if source.spk2utt or len(inputs) == 1 else "utterance"
    )
    results = _from_stats if len(inputs) == 1 else _from_features
    with (
        TableWriter(output, codec_of(estimator.field)) as writer,
        results(estimator, source, *inputs) as estimates,
    ):
        for key, result in estimates:
            writer.write(key, result.value)
            report.add(key, result)
    report.summarize()


@contextmanager
def _from_features(
    estimator: Estimator[Any], source: Source, *tables: str
) -> Iterator[Iterator[tuple[str, Estimate]]]:
    with source.open(estimator.model, *tables) as (adapter, workers, speakers):
        yield adapt_speakers(adapter, workers, speakers, estimator, source.num_passes)


@contextmanager
def _from_stats(
    estimator: Estimator[Any], source: Source, *tables: str
) -> Iterator[Iterator[tuple[str, Estimate]]]:
    (stats,), seen = tables, set[str]()
    names = "spk2utt", "alignment_model", "gselect", "max_count"
    given = {name: getattr(source, name) for name in names}
    given |= {**source.current, "num_passes": source.num_passes > 1}
    if name := next((name.replace("_", "-") for name, value in given.items() if value), None):
        hint = "" if name == "num-passes" else " Give it to acc-stats instead."
        raise AdaptError(f"--{name} needs features and posteriors, not statistics.{hint}")

    def checked() -> Iterator[tuple[str, tuple[Any, ...]]]:
        for key, classes in log.progress(records, "speakers"):
            if key in seen:
                raise AdaptError(f"{key} appears twice in {stats}. Add them up with sum-stats.")
            seen.add(key)
            for part in classes:
                refuse(f"of {key} in {stats}", part.flaw_for(estimator.model))
            if source.silence_phones and len(classes) == 1:
                raise AdaptError(
                    f"Statistics of {key} in {stats} have one class. "
                    "Give --silence-phones to acc-stats too."
                )
            yield key, classes

    with (
        closing(read_table(stats, stats_codec(estimator.kind))) as records,
        Workers(source.num_threads) as workers,
    ):
        yield workers.map(lambda record: (record[0], estimator.estimate(record[1])), checked())
    if not seen:
        raise NothingProcessedError(f"Nothing was processed: {stats} is empty.")

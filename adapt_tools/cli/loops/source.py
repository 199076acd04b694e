"""Where the programs that adapt get their statistics from: features, posteriors and options."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.kinds import KINDS, check_combination
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.cli.command import COUNT, INTEGERS, option, options
from adapt_tools.cli.options.speakers import ADAPTATIONS, GSELECT, MAX_COUNT, NUM_PASSES, SPK2UTT
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.cli.tables.speakers import Adaptations
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import up_to_count
from adapt_tools.io.kaldi.codecs import POSTERIORS, Codec
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally
from adapt_tools.workers import Workers
from adapt_tools.workflows.estimates import Speakers
from adapt_tools.workflows.labelled import Groups

SOURCE_OPTIONS = options(
    SPK2UTT,
    option("silence-phones", "", "Phones, like 1:2:3, of a second regression class.", INTEGERS),
    option("alignment-model", "", "Model (.alimdl) for Gaussian posteriors before any adaptation."),
    MAX_COUNT,
    ADAPTATIONS,
    GSELECT,
    NUM_THREADS,
)
ESTIMATION_OPTIONS = options(
    NUM_PASSES,
    option(
        "folds",
        0,
        "Cross-validate: divide each speaker's utterances into this many folds, and write for each "
        "utterance the estimate from the other folds. 0 for one estimate from all of them.",
        COUNT,
    ),
    SOURCE_OPTIONS,
)


@dataclass(frozen=True)
class StatsSource:
    """The options that say how statistics are accumulated, with their tables.

    current: the tables of the adaptation that is already known, by field of `Adaptation`.
    """

    spk2utt: str = ""
    silence_phones: tuple[int, ...] = ()
    alignment_model: str = ""
    gselect: str = ""
    regression_tree: str = ""
    max_count: float = 0.0
    num_threads: int = 1
    num_passes: int = 1
    folds: int = 0
    codec: Codec[Posteriors] = POSTERIORS
    current: dict[str, str] = field(default_factory=dict)

    @classmethod
    def take(cls, given: dict[str, Any], **others: Any) -> "StatsSource":
        """Remove the options that belong here from those that a program was given."""
        current = {name: given.pop(name) for name in Adaptation._fields if name in given}
        values = {item.name: given.pop(item.name) for item in fields(cls) if item.name in given}
        return cls(current=current, **values, **others)

    def load(self, name: str, *, space_too: bool = False) -> Model:
        """Read the model with its regression tree. A language space needs `space_too`."""
        model = Model.from_file(name).with_tree(self.regression_tree)
        if model.space and not space_too:
            raise AdaptError(
                f"{name} is a language space, which has only cluster weights to adapt. For other "
                "methods, write a language's model with apply-transform --to-model=cat."
            )
        return model

    def check_order(self, estimated: str) -> None:
        """Raise if a field of `Adaptation` cannot be estimated after those that are known."""
        check_combination([estimated, *filter(self.current.get, self.current)])
        if self.current.get("map") and estimated not in ("map", "cmllr"):
            raise AdaptError(
                f"MAP offsets are applied last, so the {KINDS[estimated].noun} must be estimated "
                "before them. Leave out --map."
            )

    @contextmanager
    def open(
        self, model: Model, feats: str, posteriors: str
    ) -> Iterator[tuple[SpeakerAdapter, Workers, Speakers]]:
        """Open the tables, to yield each speaker with the adaptation that is already known."""
        with self.open_groups(model, feats, posteriors, self.spk2utt) as opened:
            adapter, workers, current, groups = opened
            yield (
                adapter,
                workers,
                (((key, current.get_or_warn(key)), utterances) for key, utterances in groups),
            )

    @contextmanager
    def open_groups(
        self,
        model: Model,
        feats: str,
        posteriors: str,
        spk2utt: str | Mapping[str, Sequence[str]],
        utt2spk: str | Mapping[str, str] = "",
    ) -> Iterator[tuple[SpeakerAdapter, Workers, Adaptations, Groups]]:
        """Open the tables for any grouping of utterances, and raise at the end if none was used."""
        aligner = Model.from_file(self.alignment_model) if self.alignment_model else None
        tally = Tally()
        with ExitStack() as stack:
            workers = stack.enter_context(Workers(self.num_threads))
            adapter = SpeakerAdapter(model, self.silence_phones, aligner, workers.map)
            current = stack.enter_context(
                Adaptations(model, bool(self.silence_phones), self.current, utt2spk)
            )
            groups = stack.enter_context(
                open_groups(
                    model, feats, posteriors, spk2utt, tally, self.codec, gselect=self.gselect
                )
            )
            if self.max_count:
                groups = (
                    (key, up_to_count(utterances, self.max_count)) for key, utterances in groups
                )
            yield adapter, workers, current, groups
        tally.log_files("posts" if self.codec is POSTERIORS else "gposts")
        tally.require_some(self.spk2utt or feats)

"""What the programs that need log-likelihoods share: the options that apply adaptation."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol

from adapt_tools import log
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.arrays import Floats, Ints
from adapt_tools.cli.command import INTEGERS, option, options
from adapt_tools.cli.speaker_tables import ADAPTATIONS, GSELECT, Adaptations, Selections
from adapt_tools.cli.tally import Tally
from adapt_tools.cli.transform_tables import UTT2SPK
from adapt_tools.io.codecs import MATRIX
from adapt_tools.io.tables import read_table
from adapt_tools.models.checks import check_dimension, flaw_in_features
from adapt_tools.models.intersection import intersect
from adapt_tools.models.model import Model

SCORING_OPTIONS = options(
    ADAPTATIONS,
    UTT2SPK,
    GSELECT,
    option(
        "silence-phones", "", "Phones, like 1:2:3, of a two-class transform's second.", INTEGERS
    ),
)


class LogLikelihoods(Protocol):
    def __call__(self, pdfs: Ints | None = None) -> Floats:
        """Shape (frames, pdfs), by default for all of them."""


class Utterance(NamedTuple):
    key: str
    num_frames: int
    log_likelihoods: LogLikelihoods


def load_model(name: str, given: dict[str, Any]) -> Model:
    """Takes --regression-tree from a program's options.

    With --cat, a language space has the pdfs of apply-transform --to-model=cat without --lang.
    """
    model = Model.from_file(name).with_tree(given.pop("regression_tree"))
    return intersect(model) if model.space and given["cat"] else model


@contextmanager
def open_utterances(
    model: Model,
    feats: str,
    tally: Tally,
    *,
    utt2spk: str,
    gselect: str,
    silence_phones: tuple[int, ...],
    **tables: str,
) -> Iterator[Iterator[Utterance]]:
    """Those that can be scored. The others are skipped."""
    classes = model.pdf_classes(silence_phones)

    def utterances() -> Iterator[Utterance]:
        speaker = AdaptedModel(model, classes)
        for key, frames in log.progress(records, "utterances"):
            adaptation, absent = adaptations.get(key)
            if flaw := absent[0] if absent else flaw_in_features(frames):
                tally.skip(key, flaw)
                continue
            check_dimension(f"utterance {key}", frames, model)
            selection = selections.for_features(key, frames) if selections else None
            if isinstance(selection, str):
                tally.skip(key, selection)
                continue
            if not adaptation.is_same(speaker.adaptation):
                speaker = AdaptedModel(model, classes, adaptation)
            yield Utterance(key, len(frames), partial(speaker.log_likelihoods, frames, selection))

    with ExitStack() as stack:
        adaptations = stack.enter_context(Adaptations(model, bool(silence_phones), tables, utt2spk))
        selections = stack.enter_context(Selections(gselect, model)) if gselect else None
        records = stack.enter_context(closing(read_table(feats, MATRIX)))
        yield utterances()

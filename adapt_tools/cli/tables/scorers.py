"""What the programs that need log-likelihoods share: the options that apply adaptation."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any, NamedTuple

from adapt_tools import log
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.scorer import Scorer
from adapt_tools.arrays import Floats
from adapt_tools.cli.command import INTEGERS, option, options
from adapt_tools.cli.options.speakers import ADAPTATIONS, GSELECT, UTT2SPK
from adapt_tools.cli.tables.speakers import Adaptations, Selections
from adapt_tools.errors import Skipped
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.models.checks import check_dimension, flaw_in_features
from adapt_tools.models.intersection import intersect
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally

SCORING_OPTIONS = options(
    ADAPTATIONS,
    UTT2SPK,
    GSELECT,
    option(
        "silence-phones", "", "Phones, like 1:2:3, of a two-class transform's second.", INTEGERS
    ),
)


class ScoredUtterance(NamedTuple):
    """Pairs an utterance's key and length with what computes its log-likelihoods."""

    key: str
    num_frames: int
    scorer: Scorer


def load_model(name: str, given: dict[str, Any]) -> Model:
    """Read a model for scoring, and take --regression-tree out of a program's options.

    With --cat, a language space has the pdfs of apply-transform --to-model=cat without --lang.
    """
    model = Model.from_file(name).with_tree(given.pop("regression_tree"))
    return intersect(model) if model.space and given["cat"] else model


class Scorers:
    """Pairs each utterance's features with its speaker's adaptation and its Gaussian selection.

    The keyword arguments are the values of `SCORING_OPTIONS`.
    """

    def __init__(
        self,
        model: Model,
        *,
        utt2spk: str = "",
        gselect: str = "",
        silence_phones: tuple[int, ...] = (),
        **tables: str,
    ) -> None:
        self._model, self._classes = model, model.pdf_classes(silence_phones)
        self._speaker = AdaptedModel(model, self._classes)
        with ExitStack() as stack:
            adaptations = Adaptations(model, bool(silence_phones), tables, utt2spk)
            self._adaptations = stack.enter_context(adaptations)
            self._selections = None
            if gselect:
                self._selections = stack.enter_context(Selections.of_model(gselect, model))
            self._tables = stack.pop_all()

    def get(self, key: str, feats: Floats) -> Scorer | Skipped:
        """Return the utterance's scorer, or the reason why it has none."""
        adaptation, absent = self._adaptations.get(key)
        if flaw := absent[0] if absent else flaw_in_features(feats):
            return Skipped(flaw)
        check_dimension(f"utterance {key}", feats, self._model)
        selection = self._selections.for_features(key, feats) if self._selections else None
        if isinstance(selection, Skipped):
            return selection
        if not adaptation.is_same(self._speaker.adaptation):
            self._speaker = AdaptedModel(self._model, self._classes, adaptation)
        return Scorer(self._speaker, feats, selection)

    def __enter__(self) -> "Scorers":
        return self

    def __exit__(self, *failure: Any) -> None:
        self._tables.__exit__(*failure)


@contextmanager
def open_utterances(
    model: Model, feats: str, tally: Tally, **adaptation: Any
) -> Iterator[Iterator[ScoredUtterance]]:
    """Open a table of features, to yield the utterances that can be scored and skip the rest."""

    def utterances() -> Iterator[ScoredUtterance]:
        for key, frames in log.progress(records, "utterances"):
            if isinstance(scorer := scorers.get(key, frames), Skipped):
                tally.skip(key, scorer.reason)
            else:
                yield ScoredUtterance(key, len(frames), scorer)

    with Scorers(model, **adaptation) as scorers, closing(read_table(feats, MATRIX)) as records:
        yield utterances()

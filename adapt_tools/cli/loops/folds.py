"""`--folds`: an estimate for each utterance, from the speaker's other utterances."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import Any, NamedTuple

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.cross_validation import cross_validate
from adapt_tools.adapt.estimator import Estimate, Estimator
from adapt_tools.cli.loops.source import StatsSource
from adapt_tools.cli.tables.speakers import Adaptations
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.io.streams.temporary import ReplayBuffer


class CrossValidated(NamedTuple):
    """A speaker's estimates, one for each fold. Utterances go to the folds in turn."""

    speaker: str
    utterances: list[str]
    folds: list[Estimate]


@contextmanager
def cross_validated(
    estimator: Estimator[Any], source: StatsSource, feats: str, posteriors: str
) -> Iterator[Iterator[CrossValidated]]:
    """Open the tables, and yield each speaker's estimates by fold.

    An utterance that cannot be used still has its place in a fold, and so gets an estimate.
    """
    spk2utt, utt2spk = _read_speakers(source)

    def read(keys: list[str]) -> Iterator[Block | None]:
        for _, usable in islice(utterances, len(keys)):
            yield next(iter(usable), None)

    def adapt(
        speaker: tuple[str, list[Adaptation]], speech: Iterable[Block | None]
    ) -> CrossValidated:
        name, known = speaker
        with ExitStack() as stack:

            def on_disk() -> ReplayBuffer[Block]:
                return stack.enter_context(closing(ReplayBuffer[Block]()))

            results = [
                adapter.adapt(estimator, fold.others, source.num_passes, fold.known, fold.classes)
                for fold in cross_validate(adapter, estimator.kind, speech, known, on_disk)
            ]
        return CrossValidated(name, spk2utt[name], results)

    # The tables are read in the order of spk2utt, an utterance at a time.
    alone = {key: [key] for key in utt2spk}
    with source.open_groups(estimator.model, feats, posteriors, alone, utt2spk) as opened:
        adapter, workers, current, groups = opened
        utterances = iter(groups)
        speakers = (
            ((name, _known_by_fold(current, keys, source.folds)), read(keys))
            for name, keys in spk2utt.items()
        )
        yield workers.by_group(adapt, speakers)


def _read_speakers(source: StatsSource) -> tuple[dict[str, list[str]], dict[str, str]]:
    """spk2utt, without the speakers that have no utterance, and utt2spk."""
    if source.folds < 2 or not source.spk2utt or source.max_count:
        raise AdaptError(
            "--folds must be at least 2. It needs --spk2utt, and does not go with --max-count."
        )
    spk2utt = {name: keys for name, keys in read_map(source.spk2utt, TOKENS).items() if keys}
    if not spk2utt:
        raise AdaptError(f"{source.spk2utt} lists no utterances.")
    utt2spk = {}
    for speaker, keys in spk2utt.items():
        for key in keys:
            if key in utt2spk:
                raise AdaptError.repeated_key(key, source.spk2utt)
            utt2spk[key] = speaker
    return spk2utt, utt2spk


def _known_by_fold(current: Adaptations, keys: list[str], num_folds: int) -> list[Adaptation]:
    """The adaptation that each fold's utterances already have, as a speaker's or as their own."""
    known = [current.get_or_warn(key) for key in keys[:num_folds]]
    for index, key in enumerate(keys[num_folds:]):
        if not known[index % num_folds].is_same(current.get(key)[0]):
            raise AdaptError(
                f"Utterances {keys[index % num_folds]} and {key} are in one fold, but have "
                "different adaptation. Estimate each kind by speaker, or with the same --folds."
            )
    return known

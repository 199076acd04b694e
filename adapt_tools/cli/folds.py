"""`--folds`: an estimate for each utterance, from the speaker's other utterances."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, groupby
from operator import itemgetter
from typing import Any, NamedTuple

from adapt_tools.adapt.adapted import Adaptation
from adapt_tools.adapt.estimator import Estimate, Estimator
from adapt_tools.adapt.speaker import Block, in_blocks, in_folds
from adapt_tools.cli.source import Source
from adapt_tools.cli.speaker_tables import Adaptations
from adapt_tools.errors import AdaptError
from adapt_tools.io.codecs import TOKENS
from adapt_tools.io.shelf import Replay
from adapt_tools.io.tables import duplicate_key, read_map


class Fold(NamedTuple):
    """Some of a speaker's utterances, which are left out together. name: for the log."""

    name: str
    utterances: Sequence[str]


@contextmanager
def cross_validated(
    estimator: Estimator[Any], source: Source, feats: str, posteriors: str
) -> Iterator[Iterator[tuple[Fold, Estimate]]]:
    """Each fold of each speaker, with the estimate from the speaker's other folds."""
    speakers, utt2spk = _read_folds(source)
    fold2utt = {fold.name: fold.utterances for folds in speakers for fold in folds}

    def read_speaker(folds: list[Fold]) -> Iterator[tuple[int, Block]]:
        for index in range(len(folds)):
            _, utterances = next(groups)
            yield from ((index, block) for block in in_blocks(utterances))

    def adapt(
        speaker: tuple[list[Fold], list[Adaptation]], blocks: Iterable[tuple[int, Block]]
    ) -> list[tuple[Fold, Estimate]]:
        folds, known = speaker
        stored: list[Iterable[Block]] = [() for _ in folds]
        with ExitStack() as stack:
            for index, pairs in groupby(blocks, itemgetter(0)):
                replay = stack.enter_context(closing(Replay(block for _, block in pairs)))
                stored[index] = replay.read_all()
            results = adapter.cross_validate(estimator, stored, source.num_passes, known)
            return list(zip(folds, results))

    with source.open_groups(estimator.model, feats, posteriors, fold2utt, utt2spk) as opened:
        adapter, workers, current, groups = *opened[:3], iter(opened[3])
        work = (
            ((folds, [_known(current, fold) for fold in folds]), read_speaker(folds))
            for folds in speakers
        )
        yield chain.from_iterable(workers.by_group(adapt, work))


def _read_folds(source: Source) -> tuple[list[list[Fold]], dict[str, str]]:
    """The folds of each speaker, and utt2spk."""
    if source.folds < 2 or not source.spk2utt or source.max_count:
        raise AdaptError(
            "--folds must be at least 2. It needs --spk2utt, and does not go with --max-count."
        )
    speakers, utt2spk = [], {}
    for speaker, keys in read_map(source.spk2utt, TOKENS).items():
        for key in keys:
            if key in utt2spk:
                raise duplicate_key(key, source.spk2utt)
            utt2spk[key] = speaker
        folds = enumerate(in_folds(keys, source.folds) if keys else (), 1)
        speakers.append([Fold(f"{speaker} without fold {number}", fold) for number, fold in folds])
    if not utt2spk:
        raise AdaptError(f"{source.spk2utt} lists no utterances.")
    return [folds for folds in speakers if folds], utt2spk


def _known(current: Adaptations, fold: Fold) -> Adaptation:
    """The adaptation that a fold's utterances already have, by their speaker or by themselves."""
    first, *others = fold.utterances
    known = current.get_or_warn(first)
    for key in others:
        if not known.is_same(current.get(key)[0]):
            raise AdaptError(
                f"Utterances {first} and {key} are in one fold, but have different adaptation. "
                "Estimate each kind by speaker, or with the same --folds."
            )
    return known

"""What the programs that need log-likelihoods share: the options that apply adaptation."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import NamedTuple, Protocol

from adapt_tools import log
from adapt_tools.adapt import transforms
from adapt_tools.arrays import Floats, Ints
from adapt_tools.cli.command import INTEGERS, option, options
from adapt_tools.cli.tally import Tally
from adapt_tools.cli.transform_tables import UTT2SPK, CmllrTable, missing_transform
from adapt_tools.io.codecs import MATRIX
from adapt_tools.io.tables import read_table
from adapt_tools.models.checks import check_dimension, flaw_in_features
from adapt_tools.models.model import Model

SCORING_OPTIONS = options(
    option("cmllr", "", "Rspecifier or file of transforms, applied with their log-determinants."),
    UTT2SPK,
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


@contextmanager
def open_utterances(
    model: Model,
    feats: str,
    tally: Tally,
    *,
    cmllr: str,
    utt2spk: str,
    silence_phones: tuple[int, ...],
) -> Iterator[Iterator[Utterance]]:
    """Those that can be scored. The others are skipped."""
    scorer = partial(transforms.log_likelihoods, model.gmms, model.pdf_classes(silence_phones))

    def utterances() -> Iterator[Utterance]:
        for key, frames in log.progress(records, "utterances"):
            transform = table.get(key) if table else None
            if table and transform is None:
                tally.skip(key, missing_transform(table, bool(utt2spk)))
            elif flaw := flaw_in_features(frames):
                tally.skip(key, flaw)
            else:
                check_dimension(f"utterance {key}", frames, model)
                yield Utterance(key, len(frames), partial(scorer, frames, transform))

    with ExitStack() as stack:
        table = None
        if cmllr:
            table = stack.enter_context(CmllrTable(cmllr, utt2spk, model, bool(silence_phones)))
        records = stack.enter_context(closing(read_table(feats, MATRIX)))
        yield utterances()

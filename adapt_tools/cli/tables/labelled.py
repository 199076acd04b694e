"""Opening a program's tables of features, with their posteriors or without."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from adapt_tools import log
from adapt_tools.cli.tables.speakers import Selections
from adapt_tools.features.blocks import Block
from adapt_tools.io.kaldi.codecs import MATRIX, POSTERIORS, TOKENS, Codec
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import read_map, read_table
from adapt_tools.models import checks
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally
from adapt_tools.workflows.labelled import Groups, LabelledFeatures


@contextmanager
def open_groups(
    model: Model,
    feats: str,
    posteriors: str,
    spk2utt: str | Mapping[str, Sequence[str]],
    tally: Tally,
    codec: Codec[Posteriors] = POSTERIORS,
    *,
    any_dim: bool = False,
    gselect: str = "",
) -> Iterator[Groups]:
    """Open a program's rspecifiers as groups: speakers, or without `spk2utt` single utterances."""
    speakers: Mapping[str, Sequence[str]] = {}
    if spk2utt:
        speakers = read_map(spk2utt, TOKENS) if isinstance(spk2utt, str) else spk2utt
    listed = [key for keys in speakers.values() for key in keys]
    once = len(set(listed)) == len(listed)
    with ExitStack() as stack:
        lookup = stack.enter_context(open_lookup(posteriors, codec, once=once))
        select = None
        if gselect:
            select = stack.enter_context(Selections.of_model(gselect, model)).for_features
        labelled = LabelledFeatures(model, lookup, tally, any_dim, select)
        if spk2utt:
            table = stack.enter_context(open_lookup(feats, MATRIX, once=once))
            yield labelled.by_speaker(speakers, table)
        else:
            yield labelled.by_utterance(stack.enter_context(closing(read_table(feats, MATRIX))))


@contextmanager
def open_unlabelled(
    feats: str, tally: Tally, owner: tuple[str, int] | None = None
) -> Iterator[Iterator[tuple[str, Block]]]:
    """Open features alone, with the label 0 on every frame. It is an error if none is usable.

    owner: the name and dimension of a model that they must fit.
    """

    def utterances() -> Iterator[tuple[str, Block]]:
        dim = 0
        for key, frames in log.progress(records, "utterances"):
            if flaw := checks.flaw_in_features(frames):
                tally.skip(key, flaw)
                continue
            if owner:
                checks.require_dimension(f"utterance {key}", frames, *owner)
            checks.check_same_dimension(key, frames, dim := dim or frames.shape[1])
            tally.done += 1
            yield key, Block(frames, Posteriors.from_alignment(np.zeros(len(frames), np.int32)))

    with closing(read_table(feats, MATRIX)) as records:
        yield utterances()
    tally.require_some(feats)

"""What sgmm2-acc-stats, sgmm2-acc-stats-gpost and sgmm2-acc-stats2 share."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from operator import itemgetter

import numpy as np

from adapt_tools.adapt.adaptation import UNADAPTED
from adapt_tools.arrays import offsets_of
from adapt_tools.cli.command import AMOUNT, option, options
from adapt_tools.cli.options.binary import BINARY
from adapt_tools.cli.options.speakers import SPK_VECS, UTT2SPK
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.cli.tables.speakers import Adaptations
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.codecs import Codec
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.tally import Tally
from adapt_tools.train.sgmm.accs_file import Sgmm2Accs
from adapt_tools.train.sgmm.stats import ScoredBlock, SgmmAccumulator

ACC_OPTIONS = options(
    SPK_VECS,
    UTT2SPK,
    option("rand-prune", 1e-5, "Round smaller posteriors to this or to 0, to save time.", AMOUNT),
    BINARY,
)


class Totals:
    """Accumulates what goes into one .acc file: an SGMM's statistics, and transition counts."""

    def __init__(self, model: Model, flags: str, rand_prune: float) -> None:
        self._model, self._flags = model, flags
        self._accumulator = SgmmAccumulator(model.sgmm, rand_prune)
        self._transition_counts = np.zeros(1 + model.transitions.num_ids)
        self.loglike = 0.0

    def add(self, speaker: SpeakerSgmm, block: Block) -> None:
        """Add frames whose posteriors are on transition-ids, with or without their Gaussians."""
        feats, post = block.without_unlabelled_frames()
        if not len(feats):
            return
        weights = post.weights
        if post.sizes is not None:
            weights = np.add.reduceat(weights, offsets_of(post.sizes)[:-1])
        self._transition_counts += np.bincount(post.ids, weights, len(self._transition_counts))
        scored = ScoredBlock.of(speaker, feats, self._model.on_pdfs(post))
        self._accumulator.add(scored)
        self.loglike += scored.loglike

    @property
    def count(self) -> float:
        return float(self._transition_counts.sum())

    def to_file(self, name: str, binary: bool, had_spk_vecs: bool) -> None:
        """Write the .acc file."""
        stats, speaker_weights = self._accumulator.finish()
        accs = Sgmm2Accs.from_stats(
            self._model.sgmm,
            stats,
            speaker_weights if had_spk_vecs else None,
            self._transition_counts,
            self._flags,
        )
        write_object(name, lambda writer, x: x.write(writer), accs, binary)


@contextmanager
def open_blocks(
    model: Model,
    feats: str,
    posteriors: str,
    codec: Codec[Posteriors],
    *,
    spk_vecs: str,
    utt2spk: str,
    gselect: str = "",
) -> Iterator[Iterator[tuple[SpeakerSgmm, Block]]]:
    """Open the tables, to yield blocks of utterances that have the same speaker vector."""

    def utterances() -> Iterator[tuple[SpeakerSgmm, Block]]:
        latest, speaker = UNADAPTED, SpeakerSgmm(model.sgmm)
        for key, (utterance,) in groups:
            if not (adaptation := vectors.get_or_warn(key)).is_same(latest):
                latest, speaker = adaptation, SpeakerSgmm(model.sgmm, adaptation.spk_vecs)
            yield speaker, utterance

    tally = Tally()
    with (
        Adaptations(model, False, {"spk_vecs": spk_vecs}, utt2spk) as vectors,
        open_groups(model, feats, posteriors, "", tally, codec, gselect=gselect) as groups,
    ):
        runs = groupby(utterances(), itemgetter(0))
        yield ((speaker, x) for speaker, run in runs for x in in_blocks(map(itemgetter(1), run)))
    tally.log_errors()
    tally.require_some(feats)

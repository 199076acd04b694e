"""Training an SGMM on the tree, the alignments and the adapted features of a GMM-HMM."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adapt_tools.arrays import Ints
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.stats import total_of
from adapt_tools.io.streams.row_files import RowFile
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.ubm import FullGmm, Ubm
from adapt_tools.train.schedule import Stage
from adapt_tools.train.sgmm import growth, updates
from adapt_tools.train.sgmm.stats import SgmmStats
from adapt_tools.train.ubm import MIN_COUNT, UbmStats, initial_ubm, update_ubm
from adapt_tools.workers import Workers
from adapt_tools.workflows.training.corpus import Corpus
from adapt_tools.workflows.training.parts import Part, Utterance, View
from adapt_tools.workflows.training.systems import System, checkpoint

_UBM_ITERATIONS = 4
_UBM_FRAMES = 3000  # For each Gaussian. More speech than that only takes longer.
_SELECTED = 15


@dataclass(frozen=True)
class SgmmStage:
    """Trains an SGMM as Povey et al. do, without realigning. It is used as `GmmStage` is."""

    stage: Stage
    corpus: Corpus
    folder: Path

    def start_from(self, earlier: System) -> System:
        """Train a UBM, select each frame's Gaussians, and make an SGMM whose pdfs are all alike."""
        gmm, view = earlier.model, earlier.view
        ubm = initial_ubm(gmm.gmms, earlier.occupancies, self.stage.gaussians)
        sample = self.corpus.subset(_UBM_FRAMES * self.stage.gaussians)
        for number in range(1, _UBM_ITERATIONS + 1):
            stats = sample.total(f"acc_ubm.{number}", _ubm_stats, ubm, view)
            ubm = update_ubm(ubm, stats.moments, MIN_COUNT)
        sgmm = growth.initial_sgmm(ubm, gmm.transitions.num_pdfs, gmm.dim + 1)
        self.corpus.each("gselect", _select, sgmm.ubm, view, self.folder / "gselect")
        return checkpoint(System(self.folder, earlier.tree, Model(gmm.transitions, sgmm), view))

    def iterate(self, system: System) -> System:
        """Do the next iteration. Substates are split after a third of them, and after two."""
        number, model, last = len(system.loglikes) + 1, system.model, self.stage.iterations
        arguments = model, system.view, self.folder / "gselect"
        stats = self.corpus.total(f"acc.{number}", _sgmm_stats, *arguments)
        flags = "v" if number == 1 else "vwSc" if number % 2 else "vwScM"
        sgmm, _ = updates.update(model.sgmm, stats, flags)
        totals = {last // 3: (sgmm.num_pdfs + self.stage.substates) // 2}
        totals[2 * last // 3] = self.stage.substates
        sgmm = growth.mix_up(sgmm, stats.counts, totals.get(number, 0))
        return checkpoint(
            system._replace(
                model=model._replace(densities=sgmm),
                loglikes=(*system.loglikes, float(stats.loglike / stats.counts.sum())),
                occupancies=stats.occupancies(model.sgmm),
            )
        )


def _ubm_stats(full: FullGmm, view: View, part: Part, workers: Workers) -> UbmStats | None:
    ubm, blocks = Ubm(full.diagonal(), full), view.blocks(part, workers.map)
    return total_of(workers.map(lambda block: UbmStats.accumulate(ubm, block.feats), blocks))


def _selections(part: Part, stem: Path, ubm: Ubm) -> RowFile:
    return RowFile(part.file(stem), "i2", (min(_SELECTED, len(ubm.full.weights)),))


def _select(ubm: Ubm, view: View, stem: Path, part: Part, workers: Workers) -> None:
    def row(utterance: Utterance) -> tuple[int, Ints]:
        return utterance.start, ubm.select(view.features(part, utterance), kept=_SELECTED)[0]

    _selections(part, stem, ubm).write(workers.map(row, part.utterances))


def _sgmm_stats(model: Model, view: View, stem: Path, part: Part, workers: Workers) -> SgmmStats:
    speaker, selections = SpeakerSgmm(model.sgmm, None), _selections(part, stem, model.sgmm.ubm)

    def labelled() -> Iterator[Block]:
        for utterance in part.utterances:
            selection = selections.read(utterance.start, utterance.length).astype(np.int32)
            for feats, post in view.labelled(part, [utterance]):
                yield Block(feats, post._replace(selection=selection))

    blocks = ((speaker, feats, model.on_pdfs(post)) for feats, post in in_blocks(labelled()))
    return SgmmStats.accumulate(model.sgmm, blocks, workers.map)

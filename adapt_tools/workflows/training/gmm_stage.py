"""One stage of training a GMM-HMM, as one of Kaldi's scripts such as train_sat.sh does it."""

from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.arrays import Mask
from adapt_tools.errors import AdaptError
from adapt_tools.features.context import delta_filters
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.model import Model
from adapt_tools.train.gmm import update_model
from adapt_tools.train.hlda import estimate_hlda
from adapt_tools.train.initial_models import FLAT_START_UTTERANCES, flat_start, tie_triphones
from adapt_tools.train.projections import estimate_lda, estimate_mllt, transform_means
from adapt_tools.train.schedule import Stage
from adapt_tools.train.tree_builder import MIN_GAIN, TreeOptions
from adapt_tools.workflows.training import accumulating, aligning
from adapt_tools.workflows.training.accumulating import Fmllr
from adapt_tools.workflows.training.corpus import Corpus, nothing_left
from adapt_tools.workflows.training.parts import View
from adapt_tools.workflows.training.systems import System, checkpoint

_HLDA_DELTA_ORDER, _HLDA_DELTA_WINDOW = 3, 2


class Tuning(NamedTuple):
    """The settings that a schedule leaves alone, and that a recipe may change.

    tree: all but its number of leaves, which is the stage's.
    """

    tree: TreeOptions = TreeOptions(0, MIN_GAIN)
    automatic_questions: bool = True
    fmllr: Fmllr = Fmllr()


@dataclass(frozen=True)
class GmmStage:
    """Trains one model on a corpus, and keeps its working files in `folder`."""

    stage: Stage
    corpus: Corpus
    folder: Path
    tuning: Tuning = Tuning()

    def start_flat(self, pipeline: FeaturePipeline, has_energy: bool) -> System:
        """Make monophones that are all alike, and guess each frame's state.

        has_energy: whether the first feature is known to be the energy or C0.
        """
        view = View(pipeline, self.folder / "ali.0")
        speech = ((part, one) for part in self.corpus.parts for one in part.utterances)
        sample = [view.features(*each) for each in islice(speech, FLAT_START_UTTERANCES)]
        system = System(self.folder, *flat_start(self.corpus.lang, sample), view)
        arguments = system.graphs(self.corpus.lang), system.model, view, has_energy
        _failures(self.corpus, self.corpus.each("align.0", aligning.align_flat, *arguments))
        return checkpoint(system)

    def start_from(self, earlier: System) -> System:
        """Make the first model from the alignments of an earlier one."""
        tree, model, view = earlier.tree, earlier.model, earlier.view
        if self.stage.type == "tri":
            view = View(replace(view.pipeline, spliced=False, lda=None), view.ali)
        elif self.stage.type == "lda":
            view = self._with_lda(model, view)
        elif self.stage.type == "hlda":
            view = self._with_hlda(model, view)
        elif self.stage.type == "sat":
            view = self._with_transforms(model, view, 0)
        if self.stage.type != "more":
            silence = self.corpus.lang.silence_phones
            stats = self.corpus.total("acc_tree", accumulating.tree_stats, model, silence, view)
            options = replace(self.tuning.tree, max_leaves=self.stage.leaves)
            tree, model, *_ = tie_triphones(
                self.corpus.lang, stats, options, self.tuning.automatic_questions
            )
        old, new = earlier.model.transitions, TiedStates(tree, model.transitions, model.name)
        ali = self.folder / "ali.0"
        self.corpus.each("convert", aligning.convert, old, new, view, ali)
        return checkpoint(System(self.folder, tree, model, view._replace(ali=ali)))

    def iterate(self, system: System) -> System:
        """Do the next iteration, with any new alignments and transforms that it calls for."""
        stage, number = self.stage, len(system.loglikes) + 1
        if number in stage.realign:
            system, _ = align(self.corpus, system, self.folder / f"ali.{number}", stage.beam)
        model, view = system.model, system.view
        if number in stage.retransform and stage.type in ("lda", "hlda"):
            model, view = self._with_mllt(model, view, number)
        elif number in stage.retransform and stage.type == "sat":
            view = self._with_transforms(model, view, number)
        stats = self.corpus.total(f"acc.{number}", accumulating.gmm_stats, model, view)
        model, counts, _ = update_model(
            model, stats, stage.gaussians_after(number), stage.seed, smoothing=stage.smoothing
        )
        loglikes = *system.loglikes, float(stats.loglike) / stats.count
        return checkpoint(System(self.folder, system.tree, model, view, loglikes, counts))

    def _is_silence(self, model: Model) -> Mask:
        return model.transitions.in_phones(self.corpus.lang.silence_phones)

    def _with_lda(self, model: Model, view: View) -> View:
        context = self.stage.context
        spliced = replace(
            view.pipeline, spliced=True, left_context=context, right_context=context, lda=None
        )
        arguments = model, self._is_silence(model), View(spliced, view.ali)
        stats = self.corpus.total("acc_lda", accumulating.lda_stats, *arguments)
        projection, _ = estimate_lda(stats, self.stage.dim)
        return View(replace(spliced, lda=projection.astype(np.float32)), view.ali)

    def _with_hlda(self, model: Model, view: View) -> View:
        """Project the cepstra and their deltas, and pass the other columns on, in one matrix."""
        raw_dim = max(part.dim for part in self.corpus.parts)
        num_ceps, *others = self.stage.blocks or [raw_dim]
        if num_ceps + sum(others) != raw_dim:
            raise AdaptError(
                f"--blocks adds up to {num_ceps + sum(others)}, but the features have {raw_dim} "
                "dimensions."
            )
        filters = delta_filters(_HLDA_DELTA_ORDER, _HLDA_DELTA_WINDOW)
        columns, reach = np.eye(raw_dim, dtype=np.float32), _HLDA_DELTA_ORDER * _HLDA_DELTA_WINDOW
        deltas = np.kron(filters, columns[:num_ceps])
        statics = np.kron(filters[:1], columns[num_ceps:])
        spliced = replace(view.pipeline, spliced=True, left_context=reach, right_context=reach)
        arguments = model, self._is_silence(model), View(replace(spliced, lda=deltas), view.ali)
        stats = self.corpus.total("acc_hlda", accumulating.hlda_stats, *arguments)
        projection = estimate_hlda(stats, self.stage.dim)[: self.stage.dim]
        matrix = np.vstack([projection @ deltas, statics]).astype(np.float32)
        return View(replace(spliced, lda=matrix), view.ali)

    def _with_mllt(self, model: Model, view: View, number: int) -> tuple[Model, View]:
        arguments = model, self._is_silence(model), view
        stats = self.corpus.total(f"acc_mllt.{number}", accumulating.mllt_stats, *arguments)
        matrix = estimate_mllt(stats, (self.stage.dim, *self.stage.blocks[1:]))
        assert view.pipeline.lda is not None
        pipeline = replace(view.pipeline, lda=(matrix @ view.pipeline.lda).astype(np.float32))
        model = model._replace(densities=transform_means(model.gmms, matrix))
        return model, view._replace(pipeline=pipeline)

    def _with_transforms(self, model: Model, view: View, number: int) -> View:
        trans = self.folder / f"trans.{number}"
        arguments = model, self._is_silence(model), self.tuning.fmllr, view, trans
        self.corpus.each(f"cmllr.{number}", accumulating.estimate_transforms, *arguments)
        return view._replace(trans=trans)


def align(corpus: Corpus, system: System, ali: Path, beam: float) -> tuple[System, dict[str, str]]:
    """Align a corpus anew. Return the system with those alignments, and why any failed."""
    view, graphs = system.view._replace(ali=ali), system.graphs(corpus.lang)
    by_job = corpus.each(f"align{ali.suffix}", aligning.align, graphs, system.model, view, beam)
    return system._replace(view=view), _failures(corpus, by_job)


def _failures(corpus: Corpus, by_job: list[dict[str, str]]) -> dict[str, str]:
    failures = {key: reason for reasons in by_job for key, reason in reasons.items()}
    if len(failures) == len(corpus.utterances):
        raise nothing_left(failures)
    return failures


def alignment_model(corpus: Corpus, system: System, smoothing: float) -> Model | None:
    """Fit a SAT model's Gaussians to unadapted features, for a first pass: final.alimdl."""
    if system.view.trans is None:
        return None
    stats = corpus.total("acc_alimdl", accumulating.unadapted_stats, system.model, system.view)
    refitted = update_model(system.model, stats, prune=False, smoothing=smoothing).model
    return system.model._replace(densities=refitted.densities)

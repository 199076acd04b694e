"""Climbing through the stages of a schedule, each from the alignments of the one before."""

import json
from pathlib import Path

from adapt_tools import log
from adapt_tools.features.front_end import FrontEnd
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.train.schedule import Stage
from adapt_tools.workflows.mismatch import NOT_FOUND_REASON
from adapt_tools.workflows.training import aligning
from adapt_tools.workflows.training.corpus import Corpus, nothing_left
from adapt_tools.workflows.training.gmm_stage import GmmStage, align
from adapt_tools.workflows.training.long_recordings import (
    Cuts,
    cut_with_model,
    cut_without_model,
    is_long,
    stored_cuts,
    with_cuts,
)
from adapt_tools.workflows.training.sgmm_stage import SgmmStage
from adapt_tools.workflows.training.systems import System, resume


class Ladder:
    """Trains one stage after another, going on from whatever its folder already has.

    systems: each stage's, once it is trained.
    left_out: why each utterance that the latest stage could have had was left out of it.
    """

    def __init__(
        self, corpus: Corpus, front_end: FrontEnd, pipeline: FeaturePipeline, work: Path
    ) -> None:
        self._corpus, self._work = corpus, work
        self._front_end, self._pipeline = front_end, pipeline
        self._frames_a_minute = 60 / front_end.frame_shift
        self.systems: list[System] = []
        self.left_out: dict[str, str] = {}

    def climb(self, stage: Stage) -> System:
        """Train the next stage."""
        folder = self._work / f"{len(self.systems) + 1}.{stage.type}"
        folder.mkdir(exist_ok=True)
        system = resume(folder, self._pipeline)
        num_frames = stage.minutes * self._frames_a_minute
        trainer: GmmStage | SgmmStage
        if not self.systems:
            cuts = stored_cuts(folder / "first_cuts.json", lambda: cut_without_model(self._corpus))
            corpus = with_cuts(self._corpus, cuts).subset(num_frames)
            trainer = GmmStage(stage, corpus, folder)
            system = system or trainer.start_flat(self._pipeline, self._front_end.has_energy)
        else:
            corpus, earlier = self.screen(self._corpus.subset(num_frames), stage.beam)
            trainer = (SgmmStage if stage.type == "sgmm" else GmmStage)(stage, corpus, folder)
            system = system or trainer.start_from(earlier)
        with log.progress_bar(stage.iterations, f"iterations of {stage.type}") as advance:
            advance(len(system.loglikes))
            while len(system.loglikes) < stage.iterations:
                system = trainer.iterate(system)
                advance(1)
        self.systems.append(system)
        minutes = corpus.num_frames / self._frames_a_minute
        log.info(f"Trained {stage.type} on {minutes:.1f} minutes: {system.summary}.")
        return system

    def screen(self, corpus: Corpus, beam: float) -> tuple[Corpus, System]:
        """Align a corpus with the latest model, and leave out what does not fit its transcript.

        Long utterances give way to their segments. Each stage judges anew, so a better model can
        take speech back.
        """
        system = self.systems[-1]
        cuts = stored_cuts(system.folder / "cuts.json", lambda: _cut(corpus, system))
        corpus, unmatched = with_cuts(corpus, cuts), [key for key in cuts if not cuts[key]]
        self.left_out = dict.fromkeys(unmatched, NOT_FOUND_REASON)
        if not corpus.utterances:
            raise nothing_left(self.left_out)
        ali, verdicts = system.folder / "ali.final", system.folder / "left_out.json"
        aligned = system._replace(view=system.view._replace(ali=ali))
        if not verdicts.exists():
            _, reasons = align(corpus, system, ali, beam)
            arguments = corpus.lang, system.model, aligned.view
            for suspects in corpus.each("misfit", aligning.find_suspects, *arguments):
                reasons |= suspects
            write_text(verdicts, json.dumps(reasons))
        reasons = json.loads(verdicts.read_bytes())
        if not (kept := corpus.without(reasons)).utterances:
            raise nothing_left(reasons)
        uncut = (x.key for x in corpus.utterances if not x.source)
        self.left_out |= {key: reasons[key] for key in uncut if key in reasons}
        return kept, aligned


def _cut(corpus: Corpus, system: System) -> Cuts:
    if not any(map(is_long, corpus.utterances)):
        return {}
    by_job = corpus.each("cut", cut_with_model, corpus.lang, system)
    return {key: runs for cuts in by_job for key, runs in cuts.items()}

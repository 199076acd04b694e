"""What one job of the program `transcribe` does."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.lattices.word_times import NO_BOUNDARIES
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.tally import Tally
from adapt_tools.workers import Workers
from adapt_tools.workflows.checkpoints import Checkpoints
from adapt_tools.workflows.labelling import Search
from adapt_tools.workflows.speaker_adaptation import Method
from adapt_tools.workflows.speakers import transcribe_speakers
from adapt_tools.workflows.systems import open_transcriber
from adapt_tools.workflows.transcribe import Transcription


class Ready(NamedTuple):
    """Says that the model and the graph are sound, and what the output needs to know of them.

    frame_shift: in seconds, or None if the words will have no times.
    """

    tree: RegressionTree | None
    frame_shift: float | None
    vocabulary: set[str]


class Finished(NamedTuple):
    """Says what a job skipped, and which checkpoints it used."""

    tally: Tally
    checkpoints: Checkpoints


@dataclass(frozen=True)
class TranscribeJob:
    """Transcribes some speakers. It yields `Ready`, then each one's result, and then `Finished`."""

    folder: ModelFolder
    graph: Path
    search: Search
    method: Method
    gmm: str
    gmm_graph: str
    mfcc_config: str
    silence_phones: tuple[int, ...]
    checkpoint_folder: Path
    keep_lattices: bool

    def __call__(
        self, data: DataDir, workers: Workers
    ) -> Iterator[Ready | tuple[str, Transcription | None] | Finished]:
        checkpoints = Checkpoints(self.checkpoint_folder)
        transcriber = open_transcriber(
            self.folder,
            self.graph,
            self.search,
            self.method,
            self.gmm,
            self.gmm_graph,
            silence_phones=self.silence_phones,
            mapper=workers.map,
            checkpoints=checkpoints,
            keep_lattices=self.keep_lattices,
        )
        front, frame_shift, tally = transcriber.feature_folder, None, Tally()
        if transcriber.has_times:
            frame_shift = front.frame_shift(data, self.mfcc_config)
        else:
            log.warning(f"There will be no word times: {self.graph} {NO_BOUNDARIES}.")
        with (
            front.open_features(data, self.mfcc_config, lenient=True) as source,
            log.progress_bar(len(data.spk2utt), "speakers") as advance,
        ):
            yield Ready(transcriber.model.tree, frame_shift, set(transcriber.graph.words.numbers))
            yield from transcribe_speakers(transcriber, data, source, workers, tally.skip, advance)
        yield Finished(tally, checkpoints)

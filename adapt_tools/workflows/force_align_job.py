"""What one job of the program `force-align` does."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from adapt_tools.decode.alignment import Beams
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.workers import Workers
from adapt_tools.workflows.force_align import AlignedSpeaker, SpeakerAligner, align_speakers


class Ready(NamedTuple):
    """Says that the model and the lexicon are sound. silence: the name of that phone."""

    silence: str


class SpeakerResult(NamedTuple):
    """Holds a speaker's alignments, and the seconds in each recording that they are from."""

    name: str
    aligned: AlignedSpeaker
    durations: dict[str, float]


class Finished(NamedTuple):
    """Says how often a job met each word that the lexicon lacks."""

    unknown: Counter[str]


@dataclass(frozen=True)
class ForceAlignJob:
    """Aligns some speakers. It yields `Ready`, then each one's result, and then `Finished`."""

    folder: ModelFolder
    lexicon: Path
    beams: Beams
    rounds: int
    mfcc_config: str
    silence_phones: tuple[int, ...]

    def __call__(
        self, data: DataDir, workers: Workers
    ) -> Iterator[Ready | SpeakerResult | Finished]:
        shift = self.folder.frame_shift(data, self.mfcc_config)
        settings = shift, self.beams, self.rounds, self.silence_phones, workers.map
        aligner = SpeakerAligner(self.folder, self.lexicon, *settings)
        aligner.aligner.check_words(data.lines("text").values())
        with self.folder.open_features(data, self.mfcc_config, lenient=True) as source:
            durations = source.durations  # It grows as recordings are opened.
            yield Ready(aligner.silence_name)
            for name, aligned in align_speakers(aligner, data, source, workers):
                segments = (
                    data.segments[key] for key in aligned.utterances if key in data.segments
                )
                known = {
                    x.recording: durations[x.recording]
                    for x in segments
                    if x.recording in durations
                }
                yield SpeakerResult(name, aligned, known)
        yield Finished(aligner.aligner.unknown)

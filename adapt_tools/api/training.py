"""The program `train`, as a function."""

import os
from dataclasses import dataclass
from pathlib import Path

from adapt_tools.api.paths import AnyPath
from adapt_tools.errors import AdaptError


@dataclass(frozen=True)
class TrainResult:
    """What `train_model` reports. Its progress and its warnings go to standard error.

    hours, num_utterances, num_speakers: of the speech that was used.
    left_out: for each other utterance, the reason.
    unknown_words: the count of each word that the dictionary lacks.
    rare_phones: the count of each phone with almost no data.
    """

    hours: float
    num_utterances: int
    num_speakers: int
    left_out: dict[str, str]
    unknown_words: dict[str, int]
    rare_phones: dict[str, int]


def train_model(
    dictionary: AnyPath,
    speech: AnyPath,
    model: AnyPath,
    *,
    num_leaves: int = 0,
    num_gauss: int = 0,
    sgmm: bool = False,
    schedule: AnyPath = "",
    mfcc_config: AnyPath = "",
    pitch: bool = False,
    channel: int = -1,
    speakers: str = "given",
    num_speakers: int = 0,
    num_threads: int = 1,
    nj: int = 1,
    cmd: str = "",
) -> TrainResult:
    """Train a speaker-adaptive model and write it to `model`, as the program `train` does.

    The arguments are the program's. Call it again to resume.
    """
    from adapt_tools.jobs import Parallelism
    from adapt_tools.workflows.training import train as training

    if min(num_leaves, num_gauss) < 0 or min(num_threads, nj) < 1:
        raise AdaptError("num_threads and nj must be positive, and the sizes not negative.")
    files = os.fspath(schedule), os.fspath(mfcc_config)
    options = training.TrainOptions(num_leaves, num_gauss, sgmm, *files, pitch=pitch)
    options = options._replace(channel=channel, speakers=speakers, num_speakers=num_speakers)
    paths = Path(dictionary), Path(speech), Path(model)
    return TrainResult(*training.train(*paths, options, Parallelism(nj, cmd, num_threads)))

"""Going through a data directory speaker by speaker, skipping what cannot be used."""

from collections.abc import Callable, Iterable, Iterator

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.errors import Skipped
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.workers import Workers
from adapt_tools.workflows.transcribe import Transcriber, Transcription


def transcribe_speakers(
    transcriber: Transcriber,
    data: DataDir,
    source: FeatureSource,
    workers: Workers,
    skip: Callable[[str, str], None],
    advance: log.Advance = log.ignore,
) -> Iterator[tuple[str, Transcription | None]]:
    """Transcribe each speaker of a data directory in order, with only a few in memory at a time.

    A speaker with no usable utterance gets None.

    skip: is told the key of each utterance that is left out, and why.
    advance: is told what share of a speaker has just been done.
    """

    def read(keys: list[str]) -> Iterator[tuple[str, Floats]]:
        for key in keys:
            if isinstance(feats := source.usable(key), Skipped):
                skip(key, feats.reason)
            else:
                yield key, feats

    def work(
        speaker: str, usable: Iterable[tuple[str, Floats]]
    ) -> tuple[str, Transcription | None]:
        if utterances := dict(usable):
            return speaker, transcriber(speaker, utterances, advance)
        advance(1)
        return speaker, None

    return workers.by_group(work, ((name, read(keys)) for name, keys in data.spk2utt.items()))

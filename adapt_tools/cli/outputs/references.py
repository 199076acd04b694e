"""Counting the errors of `transcribe`'s passes, where the data has transcripts."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from adapt_tools import log
from adapt_tools.decode.error_rates import Transcripts, count_errors
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import ByVoice
from adapt_tools.io.streams.outputs import write_text


class References:
    """The transcripts. A conversation has one for all of its turns together."""

    def __init__(self, data: DataDir) -> None:
        whole = data.source if isinstance(data, ByVoice) else data
        self._words, self._num_utterances = _read_transcripts(whole), len(whole.utt2spk)
        self._turns = sorted(data.origins.items(), key=lambda item: item[1])

    @property
    def has_words(self) -> bool:
        return any(self._words.values())

    def rates(self, keys: Iterable[str], passes: Sequence[Transcripts]) -> list[str]:
        """Format each pass's error rate on some utterances, unless they have no references."""
        own = {key: self._words[key] for key in keys if key in self._words}
        return [f"{count_errors(own, x).wer:.2f}" for x in passes] if any(own.values()) else []

    def report(self, passes: Sequence[Transcripts], path: Path) -> None:
        """Write and log each pass's error rate."""
        lines = [
            f"{count_errors(self._words, self._rejoined(words)).summary} pass {number}"
            for number, words in enumerate(passes, 1)
        ]
        write_text(path, "\n".join([*lines, ""]))
        for line in lines:
            log.info(line)
        if (scored := len(self._words)) < self._num_utterances:
            log.info(f"Those rates are of the {scored} utterances that have a reference.")

    def warn_of_spelling(self, vocabulary: set[str]) -> None:
        """Warn if the graph lacks most of the references' words, as it would if case differs."""
        words = [word for reference in self._words.values() for word in reference]
        if len(unknown := [word for word in words if word not in vocabulary]) > len(words) / 2:
            log.warning(
                f"The graph lacks {len(unknown)} of the references' {len(words)} words, such as "
                f"{unknown[0]}. They will count as errors. Do capitals or punctuation differ?"
            )

    def _rejoined(self, words: Transcripts) -> Transcripts:
        conversations: dict[str, list[str]] = {}
        for key, origin in self._turns:
            conversations.setdefault(origin.key, []).extend(words.get(key, ()))
        return {**words, **conversations}


def _read_transcripts(data: DataDir) -> Transcripts:
    """They serve only for scoring, so a fault in them does not stop the recognition."""
    try:
        transcripts = data.transcripts if data.has("text") else {}
    except AdaptError as error:
        log.warning(f"{error} Going on without error rates.")
        return {}
    return {key: words for key, words in transcripts.items() if key in data.utt2spk}

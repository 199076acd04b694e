"""From a transcript in words to the graph that aligns it, with a reason where there is none."""

from collections import Counter
from collections.abc import Sequence
from threading import Lock
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.lang.graphs import transcript_graph
from adapt_tools.lang.lexicon_sources import Lexicon
from adapt_tools.models.contexts import TiedStates


class CompiledTranscript(NamedTuple):
    """Holds the two graphs of a transcript.

    graph: reads transition-ids, and is for the search.
    phones: maps phones to the words.
    """

    graph: Fst
    phones: Fst


class TranscriptCompiler:
    """Makes the graph of a transcript. A word that the lexicon lacks becomes the oov word.

    unknown: how often each such word has occurred. Several threads may use it at once.
    """

    def __init__(
        self,
        lexicon: Lexicon,
        tied: TiedStates,
        transition_scale: float = 1.0,
        self_loop_scale: float = 0.1,
    ) -> None:
        self.lexicon, self._tied = lexicon, tied
        self._costs = tied.transitions.costs(transition_scale, self_loop_scale)
        self.unknown: Counter[str] = Counter()
        self._lock = Lock()

    def compile(self, words: Sequence[str]) -> CompiledTranscript | str:
        """Return the graphs of a transcript, or the reason why there are none."""
        lexicon = self.lexicon
        absent = [word for word in words if word not in lexicon.words]
        with self._lock:
            self.unknown.update(absent)
            if absent and lexicon.oov is None:
                return f"the lexicon lacks its word {absent[0]}, and {lexicon.name} has no oov word"
            numbers = [lexicon.words.get(word, lexicon.oov or 0) for word in words]
            if not all(numbers) or (phones := lexicon.pronounce(numbers)) is None:
                return "one of its words has no pronunciation. Does it have <s> or </s>?"
            return CompiledTranscript(transcript_graph(phones, self._tied, self._costs), phones)


def warn_of_unknown_words(unknown: Counter[str], advice: str = "") -> None:
    """Give one warning for all the unknown words that have been counted."""
    if unknown:
        commonest = " ".join(word for word, _ in unknown.most_common(5))
        found = f"{unknown.total()} words are not in the lexicon, such as: {commonest}"
        log.warning(f"{found}. {advice}" if advice else found)

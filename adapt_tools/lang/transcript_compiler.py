"""From a transcript in words to the graph that aligns it, with a reason where there is none."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, product
from threading import Lock
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.lang.graphs import transcript_graph
from adapt_tools.lang.lexicon_sources import Lexicon
from adapt_tools.lang.spelling import Word
from adapt_tools.lang.word_chain import Phones, WordChain, make_chain
from adapt_tools.models.contexts import TiedStates

_UNPRONOUNCED = "one of its words has no pronunciation. Does it have <s> or </s>?"
_MOST_VARIANTS = 4  # Of a word in a chain.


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
        self._variants: dict[int, list[Phones]] = {}

    def compile(self, words: Sequence[str]) -> CompiledTranscript | str:
        """Return the graphs of a transcript, or the reason why there are none."""
        numbers = self.look_up(words)
        return numbers if isinstance(numbers, str) else self.graphs(numbers)

    def look_up(self, words: Sequence[str]) -> list[int] | str:
        """Number a transcript's words and count the unknown ones, or say why that fails."""
        lexicon = self.lexicon
        absent = [word for word in words if word not in lexicon.words]
        with self._lock:
            self.unknown.update(absent)
        if absent and lexicon.oov is None:
            return f"the lexicon lacks its word {absent[0]}, and {lexicon.name} has no oov word"
        numbers = [lexicon.words.get(word, lexicon.oov or 0) for word in words]
        return numbers if all(numbers) else _UNPRONOUNCED

    def graphs(self, numbers: Sequence[int]) -> CompiledTranscript | str:
        """Return the graphs of these words, or the reason why there are none."""
        with self._lock:
            if (phones := self.lexicon.pronounce(numbers)) is None:
                return _UNPRONOUNCED
            return CompiledTranscript(transcript_graph(phones, self._tied, self._costs), phones)

    def chain(self, words: Sequence[Sequence[int]]) -> WordChain | str:
        """Chain words, each given as the numbers of its parts, or say why that fails."""
        with self._lock:
            for number in {number for parts in words for number in parts} - set(self._variants):
                self._variants[number] = self.lexicon.variants(number)
        spoken = []
        for parts in words:
            choices = islice(product(*(self._variants[x] for x in parts)), _MOST_VARIANTS)
            spoken.append([sum(choice, ()) for choice in choices])
        if not all(spoken):
            return _UNPRONOUNCED
        return make_chain(spoken, self._tied, self.lexicon.optional_silence)


class Transcript:
    """Holds an utterance's words, and compiles each stretch of them when it is first needed.

    numbers: those of all the words' parts, as `TranscriptCompiler.look_up` gives them.
    """

    def __init__(self, words: list[Word], numbers: list[int], compiler: TranscriptCompiler) -> None:
        self.words, self._compiler, rest = words, compiler, iter(numbers)
        self._numbers = [list(islice(rest, len(word.parts))) for word in words]
        self._graphs: dict[tuple[int, int], CompiledTranscript | str] = {}

    @property
    def unknown(self) -> list[str]:
        """The parts of words that the lexicon lacks."""
        known = self._compiler.lexicon.words
        return [part for word in self.words for part in word.parts if part not in known]

    @cached_property
    def chain(self) -> WordChain | str:
        return self._compiler.chain(self._numbers)

    def graphs(self, first: int, end: int) -> CompiledTranscript | str:
        """Compile the words from `first` up to `end`, or say why that fails."""
        if (first, end) not in self._graphs:
            numbers = [number for parts in self._numbers[first:end] for number in parts]
            self._graphs[first, end] = self._compiler.graphs(numbers)
        return self._graphs[first, end]


def warn_of_unknown_words(unknown: Counter[str], advice: str = "") -> None:
    """Give one warning for all the unknown words that have been counted."""
    if unknown:
        commonest = " ".join(word for word, _ in unknown.most_common(5))
        found = f"{unknown.total()} words are not in the lexicon, such as: {commonest}"
        log.warning(f"{found}. {advice}" if advice else found)

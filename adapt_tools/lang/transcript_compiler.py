"""From a transcript in words to the graph that aligns it, with a reason where there is none."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, product
from threading import Lock
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.errors import Skipped
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.lang.graphs import transcript_graph
from adapt_tools.lang.lexicon_sources import Lexicon, Ways
from adapt_tools.lang.spelling import Word, whole_word
from adapt_tools.lang.word_chain import Phones, WordChain, make_chain
from adapt_tools.models.contexts import TiedStates

_UNPRONOUNCED = "one of its words has no pronunciation. Does it have <s> or </s>?"
_MOST_VARIANTS = 4  # Of a word in a chain.


class CompiledTranscript(NamedTuple):
    """The two graphs of a transcript.

    graph: reads transition-ids, and is for the search.
    phones: as `Lexicon.pronounce_any` gives it.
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

    def compile(self, words: Sequence[str]) -> CompiledTranscript | Skipped:
        """Return the graphs of a transcript, or the reason why there are none."""
        transcript = self.look_up([whole_word(word) for word in words])
        return transcript if isinstance(transcript, Skipped) else transcript.graphs(0, len(words))

    def look_up(self, words: list[Word]) -> "Transcript | Skipped":
        """Number a transcript's words and count the unknown ones, or say why that fails."""
        lexicon = self.lexicon
        words = [self._best_known(word) if word.readings else word for word in words]
        choices = [
            [[lexicon.words.get(part, lexicon.oov or 0) for part in way] for way in word.ways]
            for word in words
        ]
        absent = [part for word in words for part in word.parts if part not in lexicon.words]
        with self._lock:
            self.unknown.update(absent)
        if absent and lexicon.oov is None:
            return Skipped(
                f"the lexicon lacks its word {absent[0]}, and {lexicon.name} has no oov word"
            )
        if not all(all(way) for ways in choices for way in ways):
            return Skipped(_UNPRONOUNCED)
        return Transcript(words, choices, absent, self)

    def graphs(self, choices: Sequence[Ways]) -> CompiledTranscript | Skipped:
        """Return the graphs of these words, or the reason why there are none."""
        with self._lock:
            if (phones := self.lexicon.pronounce_any(choices)) is None:
                return Skipped(_UNPRONOUNCED)
            return CompiledTranscript(transcript_graph(phones, self._tied, self._costs), phones)

    def chain(self, choices: Sequence[Ways]) -> WordChain | Skipped:
        """Chain these words, or say why that fails."""
        numbers = {number for ways in choices for way in ways for number in way}
        with self._lock:
            for number in numbers - set(self._variants):
                self._variants[number] = self.lexicon.variants(number)
        spoken = [[phones for way in ways for phones in self._joined(way)] for ways in choices]
        if not all(spoken):
            return Skipped(_UNPRONOUNCED)
        return make_chain(spoken, self._tied, self.lexicon.optional_silence)

    def _joined(self, numbers: Sequence[int]) -> list[Phones]:
        variants = product(*(self._variants[number] for number in numbers))
        return [sum(parts, ()) for parts in islice(variants, _MOST_VARIANTS)]

    def _best_known(self, number: Word) -> Word:
        """Keep the readings with the fewest unknown words, since noise fits any speech."""
        lacking = [sum(x not in self.lexicon.words for x in way) for way in number.readings]
        kept = tuple(way for way, count in zip(number.readings, lacking) if count == min(lacking))
        return number._replace(parts=kept[0], readings=kept)


class Transcript:
    """An utterance's words, each stretch of which is compiled when it is first needed.

    choices: the numbers of each word's `ways`.
    unknown: the parts of words that the lexicon lacks.
    """

    def __init__(
        self,
        words: list[Word],
        choices: Sequence[Ways],
        unknown: list[str],
        compiler: TranscriptCompiler,
    ) -> None:
        self.words, self.unknown, self._choices, self._compiler = words, unknown, choices, compiler
        self._graphs: dict[tuple[int, int], CompiledTranscript | Skipped] = {}

    @cached_property
    def chain(self) -> WordChain | Skipped:
        return self._compiler.chain(self._choices)

    def graphs(self, first: int, end: int) -> CompiledTranscript | Skipped:
        """Compile the words from `first` up to `end`, or say why that fails."""
        if (first, end) not in self._graphs:
            self._graphs[first, end] = self._compiler.graphs(self._choices[first:end])
        return self._graphs[first, end]


def warn_of_unknown_words(unknown: Counter[str], advice: str = "") -> None:
    """Give one warning for all the unknown words that have been counted."""
    if unknown:
        commonest = " ".join(word for word, _ in unknown.most_common(5))
        found = f"{unknown.total()} words are not in the lexicon, such as: {commonest}"
        log.warning(f"{found}. {advice}" if advice else found)

"""Reading the text that a language model learns from."""

from array import array
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Ints
from adapt_tools.errors import NothingProcessedError
from adapt_tools.io.corpus.transcripts import read_transcripts
from adapt_tools.io.kaldi.symbols import read_rows
from adapt_tools.io.streams.pipes import gunzipped
from adapt_tools.io.streams.specifiers import is_table
from adapt_tools.lang.ngram_model import END, START
from adapt_tools.lang.spelling import Speller, is_note
from adapt_tools.lang.unknown_words import describe_unknown, require_known

_MOST_UNKNOWN = 0.99
_LINES_TO_CHECK = 1000


class LmText:
    """Spells text with a dictionary's words, as transcripts are spelt.

    words: all of the dictionary's. symbols: the numbers of those that the model is to have.
    name: the dictionary's, for messages.
    """

    def __init__(self, words: Collection[str], symbols: Mapping[str, int], name: str) -> None:
        self._words, self._symbols, self._name = words, symbols, name
        self._speller = Speller(words)

    def read(self, source: str) -> tuple[Ints, int]:
        """Read a plain file or a table of transcripts. Gives the tokens, and counts the sentences.

        The tokens are the words' numbers, with each sentence between <s> and </s>. A word that the
        model is not to have is 0.
        """
        tokens, counts, num_sentences = array("i"), Counter[str](), 0
        for typed in self._transcripts(source) if is_table(source) else self._lines(source):
            is_spelt = all(word in self._words for word in typed)
            words = typed if is_spelt else self._speller(" ".join(typed))
            tokens.extend(self._symbols.get(word, 0) for word in (START, *words, END))
            counts.update(words)
            num_sentences += 1
        if not num_sentences:
            raise NothingProcessedError(f"Nothing was processed: {source} is empty.")
        require_known(counts, self._words, self._name, _MOST_UNKNOWN)
        unknown = Counter({w: n for w, n in counts.items() if not (w in self._words or is_note(w))})
        if unknown:
            left_out = describe_unknown(unknown, counts.total())
            log.warning(f"Leaving out what {self._name} lacks of {source}: {left_out}.")
        return np.frombuffer(tokens, np.int32), num_sentences

    def _transcripts(self, rspecifier: str) -> Iterator[list[str]]:
        transcripts = read_transcripts(rspecifier)
        if sum(bool(self._speller.find(key)) for key in transcripts) > len(transcripts) / 2:
            log.warning(
                f"Most keys of {rspecifier} are words, and keys are not counted. If its lines have "
                "no keys, name it as a plain file, without ark:."
            )
        return iter(transcripts.values())

    def _lines(self, name: str) -> Iterator[list[str]]:
        firsts: list[str] = []
        for _, row in read_rows(gunzipped(Path(name)) if name.endswith(".gz") else name):
            if len(firsts) < _LINES_TO_CHECK:
                firsts.append(row[0])
            yield row
        if len(set(firsts)) == len(firsts) > 1 and all(map(self._is_like_a_key, firsts)):
            log.warning(f"The lines of {name} seem to start with keys. If so, name it ark:{name}.")

    def _is_like_a_key(self, word: str) -> bool:
        return not all(part in self._words for part in self._speller(word))

"""What a corpus holds, and what it asks of a dictionary, for `train` and `check-data`."""

import unicodedata
from collections import Counter
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.errors import AdaptError, Skipped
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import open_features
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.lang.dictionary import Dictionary, Entry
from adapt_tools.lang.plain_forms import is_unspoken
from adapt_tools.lang.spelling import Speller, is_note
from adapt_tools.lang.unknown_words import require_known
from adapt_tools.workflows.training.front_end import choose_front_end

RARE_PHONE = 10  # Three states of a phone cannot be learnt from fewer occurrences.


class Spelling(NamedTuple):
    """A corpus's transcripts as a dictionary spells them.

    texts: each utterance's words, with spaces between.
    untranscribed: why each of the other utterances has none.
    counts: of all the words. unknown: of those that the dictionary lacks.
    rare_phones: how often at most each phone with almost no data can occur.
    """

    texts: dict[str, str]
    untranscribed: dict[str, str]
    counts: Counter[str]
    unknown: Counter[str]
    rare_phones: dict[str, int]

    def describe_rare_phones(self) -> str:
        """List the phones with almost no data and their counts, for a message."""
        return ", ".join(f"{phone} ({count})" for phone, count in self.rare_phones.items())

    def require_known(self, dictionary: Dictionary, name: str) -> None:
        """Raise if the dictionary lacks most of the words, so that training would learn noise."""
        require_known(self.counts, {entry.word for entry in dictionary.entries}, name, 0.5)


def spell_corpus(data: DataDir, dictionary: Dictionary) -> Spelling:
    """Spell every transcript as force-align would, and count the words and the phones."""
    vocabulary = {entry.word for entry in dictionary.entries}
    speller, typed = Speller(vocabulary), data.lines("text") if data.has("text") else {}
    texts, untranscribed, counts = {}, {}, Counter[str]()
    for key in data.utt2spk:
        if words := speller(typed.get(key, "")):
            texts[key] = " ".join(words)
            counts.update(words)
        else:
            untranscribed[key] = (
                "its transcript is empty" if key in typed else "it has no transcript"
            )
    unknown = Counter({word: count for word, count in counts.items() if word not in vocabulary})
    return Spelling(texts, untranscribed, counts, unknown, _rare_phones(dictionary, counts))


def letter_dictionary(data: DataDir) -> Dictionary:
    """Make a dictionary of a corpus's words, in which each letter or mark is a phone.

    A word with a digit or a sign that is read aloud gets no entry, and nor does a note.
    """
    speller, texts = Speller(()), data.lines("text").values() if data.has("text") else ()
    entries = []
    for word in sorted({word for text in texts for word in speller(text) if not is_note(word)}):
        letters = [letter for letter in word if not is_unspoken(letter)]
        if all(unicodedata.category(letter)[0] in "LM" for letter in letters):
            entries.append(Entry(word, tuple(letters)))
    if not entries:
        raise AdaptError(f"{data.path} has no transcripts with words in letters, in UTF-8.")
    dictionary = Dictionary.from_entries(entries)
    log.info(f"Taking {len(dictionary.nonsilence)} letters for phones, in {len(entries)} words.")
    return dictionary


def measure_speech(data: DataDir) -> tuple[dict[str, float], dict[str, str]]:
    """Find each utterance's seconds, and why each of the others cannot be used.

    It makes or reads the features as `train` would, so it finds the same faults.
    """
    front_end = choose_front_end(data, "")
    seconds, unusable = {}, {}
    raw = FeaturePipeline(norm_means=False).cmvn_only()
    with open_features(data, raw, front_end.to_compute, lenient=True) as source:
        for key in log.progress(data.utt2spk, "utterances"):
            if isinstance(feats := source.usable(key), Skipped):
                unusable[key] = feats.reason
            else:
                seconds[key] = len(feats) * front_end.frame_shift
    return seconds, unusable


def _rare_phones(dictionary: Dictionary, counts: Counter[str]) -> dict[str, int]:
    in_word: dict[str, Counter[str]] = {}  # The most that any of its pronunciations has.
    for word, phones, *_ in dictionary.entries:
        if word in counts:
            in_word[word] = in_word.get(word, Counter()) | Counter(phones)
    totals = Counter[str]()
    for word, numbers in in_word.items():
        totals.update({phone: number * counts[word] for phone, number in numbers.items()})
    spoken = (phone for row in dictionary.nonsilence for phone in row)
    return {phone: totals[phone] for phone in spoken if totals[phone] < RARE_PHONE}

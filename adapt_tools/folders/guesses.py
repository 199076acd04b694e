"""The file of guessed pronunciations, which a user may correct."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.folders.mfa_g2p import MfaG2p
from adapt_tools.io.kaldi.reader import decode, encode
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.lang.dictionary import Entry, is_symbol
from adapt_tools.lang.letter_to_sound import LetterToSound
from adapt_tools.lang.mfa_dictionary import read_dictionary
from adapt_tools.lang.spelling import Speller, is_note


def guess_unknown(
    words: Iterable[str], entries: Sequence[Entry], file: Path, g2p: str = ""
) -> list[Entry]:
    """Pronounce those of the words that a dictionary's entries lack, as the file does.

    Words that are not yet in the file are guessed and added to it. Its lines are never changed.
    g2p: an MFA model that guesses. By default, one is learnt from the entries.
    """
    known = Speller({entry.word for entry in entries})
    unknown = [x for x in dict.fromkeys(words) if not (is_symbol(x) or is_note(x) or known.find(x))]
    old_text = file.read_bytes() if file.exists() else b""
    listed: dict[str, list[Entry]] = {}
    phones = {phone for entry in entries for phone in entry.phones}
    if old_text.strip():
        for entry in read_dictionary(file, phones, 0.5, "the dictionary"):
            listed.setdefault(entry.word, []).append(entry._replace(odds=None))
    in_file = Speller(listed)
    found = {word: listed[spelt] for word in unknown if (spelt := in_file.find(word))}
    if found:
        log.info(f"Took the pronunciations of {log.counted(len(found), 'word')} from {file}.")

    if new := [word for word in unknown if word not in found]:
        guesses = _by_model(new, g2p, phones) if g2p else _by_analogy(new, entries)
        found |= {word: [Entry(word, guess)] for word, guess in guesses.items()}
        if guesses:
            lines = (f"{word}\t{' '.join(guesses[word])}\n" for word in sorted(guesses, key=encode))
            separator = "\n" if old_text and not old_text.endswith(b"\n") else ""
            write_text(file, decode(old_text) + separator + "".join(lines))
            count = log.counted(len(guesses), "word")
            log.info(f"Guessed the pronunciations of {count}. You may correct them in {file}.")
        if rest := [word for word in new if word not in guesses]:
            log.warning(
                f"Cannot guess {log.counted(len(rest), 'word')} from the known letters and phones, "
                f"such as {' '.join(rest[:5])}. You may add them to {file}."
            )
    # Sorted, so that a run that guesses and one that reads the guesses have the same dictionary.
    return [entry._replace(word=word) for word in sorted(found) for entry in found[word]]


def _by_analogy(words: list[str], entries: Sequence[Entry]) -> dict[str, tuple[str, ...]]:
    return LetterToSound(entry for entry in entries if not is_symbol(entry.word)).guess(words)


def _by_model(words: list[str], g2p: str, phones: set[str]) -> dict[str, tuple[str, ...]]:
    guesses = MfaG2p(Path(g2p)).guess(words)
    usable = {word: guess for word, guess in guesses.items() if phones.issuperset(guess)}
    if len(usable) < len(guesses) / 2:
        others = " ".join(sorted(set().union(*guesses.values()) - phones)[:5])
        raise AdaptError(f"{g2p} has other phones than the dictionary, such as {others}.")
    return usable


def words_are_fixed(lang: Path) -> AdaptError:
    """Make the error for --guesses with a lang directory."""
    return AdaptError(
        f"--guesses cannot add words to the lang directory {lang}. Name the dictionary that it was "
        "made from."
    )

"""Scoring conversations as NIST does: a GLM file maps variants, and some words are optional.

A reference word is optional if it is %HESITATION, is in parentheses, or is a fragment with a
hyphen at either end. It still counts as a word, and is right if the hypothesis leaves it out.
"""

import re

from adapt_tools import log
from adapt_tools.decode.error_rates import Transcripts
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import decode, read_lines

HESITATION = "%hesitation"
_RULE = re.compile(r"(.*?)=>(.*?)(?:/\s*\[(.*?)\]\s*__?\s*\[(.*?)\]\s*)?")


class Glm:
    """Applies the rules of a GLM file that map words to words in any context, ignoring case."""

    def __init__(self, name: str) -> None:
        self._rules: dict[tuple[str, ...], list[str]] = {}
        skipped = []
        for number, data in read_lines(name):
            if not (line := decode(data).partition(";;")[0].strip().lower()) or line[0] == "*":
                continue
            if not (rule := _RULE.fullmatch(line)):
                raise AdaptError(f"Line {number} of {name} should be a rule, like 'ok => okay'.")
            old, new, *contexts = ((part or "").strip("[] \t").split() for part in rule.groups())
            if not old or any(contexts) or "{" in rule[2]:
                skipped.append(number)
            else:
                self._rules.setdefault(tuple(old), new)
        if skipped:
            log.warning(
                f"Skipped {len(skipped)} rules of {name} that have alternatives or a context, such "
                f"as line {skipped[0]}. NIST's sclite may count fewer errors."
            )
        self._longest = max(map(len, self._rules), default=0)

    def references(self, transcripts: Transcripts) -> Transcripts:
        """Apply the rules to the references."""
        return {key: self._mapped(words) for key, words in transcripts.items()}

    def hypotheses(self, transcripts: Transcripts, references: Transcripts) -> Transcripts:
        """Apply the rules and fill in optional words, ready for a plain comparison."""
        return {
            key: with_optional_words(self._mapped(transcripts.get(key, [])), reference)
            for key, reference in references.items()
        }

    def _mapped(self, words: list[str]) -> list[str]:
        words, start = [word.lower() for word in words], 0
        mapped: list[str] = []
        while start < len(words):
            phrases = (tuple(words[start : start + n]) for n in range(self._longest, 0, -1))
            phrase = next((p for p in phrases if p in self._rules), (words[start],))
            mapped += self._rules.get(phrase, phrase)
            start += len(phrase)
        return mapped


def with_optional_words(hypothesis: list[str], reference: list[str]) -> list[str]:
    """Add to a hypothesis each optional word that its best alignment leaves out or matches."""
    if not any(map(_is_optional, reference)):
        return hypothesis
    # For each prefix of the hypothesis: its fewest errors so far, and its completed words.
    row = [(n, hypothesis[:n]) for n in range(len(hypothesis) + 1)]
    for wanted in reference:
        cost, filler = (0, [wanted]) if _is_optional(wanted) else (1, [])
        above, row = row, [(row[0][0] + cost, row[0][1] + filler)]
        for n, found in enumerate(hypothesis):
            right = _matches(found, wanted)
            choices = (
                (above[n][0] + (not right), above[n][1], [wanted if right else found]),
                (above[n + 1][0] + cost, above[n + 1][1], filler),
                (row[n][0] + 1, row[n][1], [found]),
            )
            errors, words, more = min(choices, key=lambda choice: choice[0])
            row.append((errors, words + more))
    return row[-1][1]


def _is_optional(word: str) -> bool:
    return word == HESITATION or word[0] + word[-1] == "()" or "-" in (word[0], word[-1])


def _matches(found: str, wanted: str) -> bool:
    """A fragment matches any word that it could be a part of."""
    if wanted[0] + wanted[-1] == "()":
        wanted = wanted[1:-1]
    if stem := wanted.strip("-"):
        if wanted.endswith("-") and found.startswith(stem):
            return True
        if wanted.startswith("-") and found.endswith(stem):
            return True
    return found == wanted

"""How good guessed pronunciations are: python -m tests.experiments.guesses CMUDICT WORK

CMUDICT has no stress marks. A random tenth of its words is held out.
"""

import argparse
import random
import time
from pathlib import Path

import numpy as np

from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.lang.dictionary import Entry
from adapt_tools.lang.letter_to_sound import LetterToSound
from tests.benchmarks.measure import tool
from tests.experiments.tables import row
from tests.lattices.brute_force import edit_distance


def phone_errors(entries, held_out):
    """A guess is compared with the nearest of its word's pronunciations."""
    started = time.process_time()
    model = LetterToSound(entry for entry in entries if entry.word not in held_out)
    learnt = time.process_time()
    guesses, nearest = model.guess(held_out), {}
    print(
        f"Learning took {learnt - started:.0f} s, and guessing {time.process_time() - learnt:.0f}."
    )
    for word, phones, *_ in entries:
        if word in held_out:
            pair = edit_distance(phones, guesses.get(word, ())), len(phones)
            nearest[word] = min(pair, nearest.get(word, pair))
    errors, lengths = np.array(list(nearest.values())).T
    print(
        f"{len(nearest)} words: {100 * errors.sum() / lengths.sum():.2f}% phone errors, in "
        f"{100 * (errors > 0).mean():.1f}% of the words"
    )


def word_times(shared, dictionary, out, *options):
    data = shared / "kaldi/libri_sat", dictionary, shared / "corpora/libri/eval"
    tool("force-align", "--exact=true", "--formats=", *options, *data, out)
    rows = [row for _, row in read_rows(out / "words.ctm")]
    times = np.array([row[2:4] for row in rows], float).cumsum(1)
    return [row[4].upper() for row in rows], times


def moved_times(shared, dictionary, entries, held_out, work):
    """The whole dictionary's alignment is the reference."""
    write_rows(
        less := work / "less.dict", ((x.word, *x.phones) for x in entries if x.word not in held_out)
    )
    words, reference = word_times(shared, dictionary, work / "whole")
    removed = np.array([word in held_out for word in words])
    print(f"{removed.sum()} of {len(words)} spoken words are held out.")
    row("unknown words", "their mean move, ms", "over 50 ms", "over 100 ms", "the other words', ms")
    for label, options in (("noise", ()), ("guessed", (f"--guesses={work}/guesses.dict",))):
        found, times = word_times(shared, less, work / label, *options)
        assert found == words
        moves = (1000 * abs(times - reference)).round()
        shares = (f"{100 * (moves[removed] > limit).mean():.1f}%" for limit in (50, 100))
        row(label, f"{moves[removed].mean():.1f}", *shares, f"{moves[~removed].mean():.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("dictionary", type=Path)
    parser.add_argument("work", type=Path)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    entries = [Entry(word, tuple(phones)) for _, (word, *phones) in read_rows(args.dictionary)]
    words = sorted({entry.word for entry in entries})
    random.Random(0).shuffle(words)
    held_out = set(words[: len(words) // 10])
    phone_errors(entries, held_out)
    moved_times(args.shared, args.dictionary, entries, held_out, args.work)


if __name__ == "__main__":
    main()

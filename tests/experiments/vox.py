"""The error in phone boundaries on vox, whose boundaries phoneticians corrected."""

import numpy as np

from adapt_tools.io.corpus.praat import read_textgrid
from adapt_tools.io.kaldi.symbols import read_rows


def halves(vox):
    """The languages that settings are chosen on, and those that are held out."""
    languages = sorted(path.name for path in (vox / "corpus").iterdir())
    return languages[::2], languages[1::2]


def boundary_error(vox, folder, languages=None):
    """The mean absolute error in ms of each phone's start and each word's end, and the words."""
    corrected = {}
    for _, (key, _, start, length, _) in read_rows(vox / "phones.ctm"):
        corrected.setdefault(key, []).append((float(start), float(start) + float(length)))
    errors, count = [], 0
    for path in folder.glob("*/*.TextGrid"):
        found, true = read_textgrid(path).tiers[1].intervals, corrected[path.stem]
        if len(found) == len(true) and (languages is None or path.parent.name in languages):
            errors += [phone.start - start for phone, (start, _) in zip(found, true)]
            errors.append(found[-1].end - true[-1][1])
            count += 1
    return 1000 * np.abs(errors).mean(), count

"""Reports for spreadsheets and CSV readers, in which every name stays text."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

from adapt_tools.io.streams.outputs import write_text

# A spreadsheet would run these as formulas. A lone dash and a negative number are safe.
_FORMULA = re.compile(r"(?!-([0-9]+(\.[0-9]+)?)?\Z)[-=+@\t\r]")


def format_tsv(rows: Iterable[Iterable[object]], delimiter: str = "\t") -> str:
    """Join cells with tabs. One with a quote is quoted, and a formula gets an apostrophe first."""
    text = io.StringIO()
    cells = ([f"'{x}" if _FORMULA.match(str(x)) else x for x in row] for row in rows)
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(cells)
    return text.getvalue()


def write_tsv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write a whole report."""
    write_text(path, format_tsv(rows))

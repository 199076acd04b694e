"""We read a TextGrid as Praat does, whose own code, in parselmouth, is the oracle."""

import random
import re
from contextlib import suppress
from pathlib import Path

import parselmouth
import pytest
from parselmouth.praat import call

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.praat import read_textgrid

PIECES = ["six", 'say "no"', '"', "é", "a\nb", "! no comment", "12", "<exists>", "xmin = 3", " "]
WIDE = ["語", "😀", "ı"]
FORMS = ("text file", "short text file", "chronological text file", "binary file")


def random_grid(rng, pieces):
    start = rng.choice([0, 0, -1.5, 1e-7, 100])
    kinds = [rng.random() < 0.8 for _ in range(rng.randint(1, 4))]
    names = [f"t{number}" for number in range(len(kinds))]
    points = " ".join(name for name, has_intervals in zip(names, kinds) if not has_intervals)
    grid = call("Create TextGrid", start, start + 10, " ".join(names), points)
    for tier, has_intervals in enumerate(kinds, 1):
        call(grid, "Set tier name", tier, rng.choice(["ann", "ann", "item [2]:", *pieces[:4]]))
        times = {start + rng.choice([2e-5, rng.uniform(0, 10)]) for _ in range(rng.randint(0, 5))}
        for number, time in enumerate(sorted(times), 1):
            label = "".join(rng.choices(pieces, k=rng.randint(0, 3)))
            if has_intervals:
                call(grid, "Insert boundary", tier, time)
                call(grid, "Set interval text", tier, number + rng.randint(0, 1), label)
            else:
                call(grid, "Insert point", tier, time, label)
    return grid


def as_praat_reads(path):
    grid, tiers = parselmouth.read(str(path)), []
    for tier in range(1, call(grid, "Get number of tiers") + 1):
        has_intervals = bool(call(grid, "Is interval tier", tier))
        count = call(grid, "Get number of intervals", tier) if has_intervals else 0
        asked = "Get label of interval", "Get start time of interval", "Get end time of interval"
        rows = [tuple(call(grid, x, tier, n + 1) for x in asked) for n in range(count)]
        labelled = [row for row in rows if row[0].strip()]
        tiers.append((call(grid, "Get tier name", tier), has_intervals, labelled))
    return tiers


def save_again(path, rng, is_wide):
    """As an editor or a script would."""
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xfe\xff", b"\xff\xfe") else "utf-8")
    text = rng.choice([text, text.rstrip(), text.replace("\n", "\r\n"), text.replace("\n", "\r")])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-8" if is_wide else "latin-1"])
    path.write_bytes(text.encode(encoding))


@pytest.mark.parametrize("form", FORMS)
def test_random_textgrids_read_as_in_praat(here, form):
    rng, path = random.Random(form), Path("x.TextGrid").absolute()
    call("Text reading preferences", "try UTF-8, then ISO Latin-1")
    for _ in range(100):
        is_wide = rng.random() < 0.5
        call(random_grid(rng, PIECES + WIDE * is_wide), f"Save as {form}", str(path))
        expected = as_praat_reads(path)
        if form != "binary file":
            save_again(path, rng, is_wide)
            with suppress(parselmouth.PraatError):  # It refuses some copies, which we read.
                expected = as_praat_reads(path)
        assert read_textgrid(path).tiers == expected, path.read_bytes()


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_at_any_byte_is_named_or_loses_nothing(here, form, capfd):
    path = Path("x.TextGrid").absolute()
    grid = call("Create TextGrid", 0, 3, "ann bob", "")
    for tier, time in ((1, 1), (2, 2)):
        call(grid, "Insert boundary", tier, time)
        call(grid, "Set interval text", tier, 2, "six five")
    call(grid, f"Save as {form}", str(path))
    data, whole = path.read_bytes(), read_textgrid(path)
    for size in range(len(data)):
        path.write_bytes(data[:size])
        try:
            assert read_textgrid(path) == whole or "x.TextGrid" in capfd.readouterr().err, size
        except AdaptError as error:
            assert "x.TextGrid" in str(error)


def test_a_flaw_is_named_by_its_line(here):
    head = 'File type = "ooTextFile"\nObject class = "TextGrid"\n0 3 <exists> 1\n'
    Path("x").write_text(head + '"IntervalTier" "ann" 0 3 1\n0 "six"')
    with pytest.raises(AdaptError, match=re.escape('x: line 5 should have a number, not "six"')):
        read_textgrid(Path("x"))

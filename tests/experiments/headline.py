"""Draws the README's figure from the manual's tables: python -m tests.experiments.headline"""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
FIGURE = DOCS / "figures" / "headline.svg"
_OURS, _KALDI = "#2166ac", "#a6adb5"


def _first_table(page, heading):
    """Its rows as dicts. A row whose first cell is empty goes on from the one above."""
    section = (DOCS / page).read_text().partition(f"## {heading}\n")[2]
    lines = re.search(r"^\|.*?\n\n", section, re.MULTILINE | re.DOTALL)[0].strip().splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    for above, row in zip(rows, rows[1:]):  # noqa: RUF007
        row[0] = row[0] or above[0]
    return [dict(zip(header, (re.sub(r"[`*]", "", cell) for cell in row))) for row in rows]


def error_rates():
    """For each model, our word error rate on eval and Kaldi's, as the manual prints them."""
    rows = (row for row in _first_table("results.md", "Transcribe") if row["set"] == "eval")
    return {row["model"].replace(": ", "\n"): (row["result"], row["Kaldi"]) for row in rows}


def stage_times():
    """For the first row of each script, our CPU seconds and Kaldi's."""
    times = {}
    for row in _first_table("performance.md", "Kaldi's stages"):
        times.setdefault(row["script"], tuple(row["seconds"].split(", ")))
    return times


def _draw(axes, pairs, title, names):
    for side, (name, colour) in enumerate(zip(names, (_OURS, _KALDI))):
        texts = [pair[side] for pair in pairs.values()]
        places = [row + 0.38 * side - 0.19 for row in range(len(pairs))]
        bars = axes.barh(places, list(map(float, texts)), 0.36, color=colour, label=name)
        axes.bar_label(bars, texts, padding=3, size="small")
    axes.set_yticks(range(len(pairs)), list(pairs))
    axes.set_xticks([])
    axes.invert_yaxis()
    axes.margins(x=0.14)
    axes.tick_params(left=False)
    axes.spines[:].set_visible(False)
    axes.set_title(title, loc="left", size="medium", weight="bold")
    axes.legend(
        frameon=False, ncols=2, loc="upper left", bbox_to_anchor=(-0.03, 0), fontsize="small"
    )


def main():
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "headline"})
    figure = Figure((9.5, 3.1), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw(left, error_rates(), "Word errors, %", ("transcribe", "Kaldi with fMLLR"))
    _draw(right, stage_times(), "CPU seconds", ("with our programs", "with Kaldi's"))
    figure.savefig(FIGURE, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()

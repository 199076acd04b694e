"""Draws the figures that show the manual's tables: python -m tests.experiments.figures

Given the folder in which the tutorial was followed, it also draws the tutorial's alignment.
"""

import re
import sys
from pathlib import Path

import soundfile
from matplotlib import rcParams
from matplotlib.figure import Figure

from adapt_tools.io.corpus.praat import read_textgrid

DOCS = Path(__file__).parents[2] / "docs"
HEADLINE, CURVE = DOCS / "figures" / "headline.svg", DOCS / "figures" / "transcribe-curve.svg"
_OURS, _KALDI = "#2166ac", "#a6adb5"
_SHOWN = "train_sat.sh", "align_fmllr.sh", "decode_fmllr.sh", "train_sgmm2.sh", "decode_sgmm2.sh"
_LINES = {
    "unadapted": ("no adaptation", "k:."),
    "plain CMLLR": ("plain CMLLR", "C1--s"),
    "best path": ("transcribe's best path", "C9-."),
    "result": ("transcribe", "C0-o"),
}


def _first_table(page, heading):
    """Its rows as dicts. A row whose first cell is empty goes on from the one above."""
    section = (DOCS / page).read_text().partition(f"## {heading}\n")[2]
    lines = re.search(r"^\|.*?\n\n", section, re.MULTILINE | re.DOTALL)[0].strip().splitlines()
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    for above, row in zip(rows, rows[1:]):  # noqa: RUF007
        row[0] = row[0] or above[0]
    return [dict(zip(header, (re.sub(r"[`*]", "", cell) for cell in row))) for row in rows]


def error_rates():
    """For each system, the errors of our best paths on eval and of Kaldi's, as in the manual."""
    best = next(x for x in _first_table("results.md", "With a real trigram") if x["set"] == "eval")
    rates = {"libri_sat\nreal trigram": (best["ours"], best["Kaldi"])}
    for row in _first_table("results.md", "Transcribe"):
        if row["set"] == "eval":
            rates[f"{row['model'].partition(':')[0]}\nsmall bigram"] = row["pass 5"], row["Kaldi"]
    return rates


def stage_times():
    """For the scripts that the README shows, our CPU seconds and Kaldi's."""
    times = {}
    for row in _first_table("kaldi.md", "What each script gains"):
        if row["script"] in _SHOWN:
            times.setdefault(row["script"], tuple(row["seconds"].split(", ")))
    return times


def _bars(axes, pairs, title, names):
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


def headline():
    figure = Figure((9.5, 3.1), layout="constrained")
    left, right = figure.subplots(1, 2)
    _bars(left, error_rates(), "Word errors of best paths, %", ("transcribe", "Kaldi with fMLLR"))
    _bars(right, stage_times(), "CPU seconds", ("with our programs", "with Kaldi's"))
    return figure


def curve():
    by_model = {}
    for row in _first_table("results.md", "By the amount of speech"):
        by_model.setdefault(row["model"], []).append(row)
    figure = Figure((3 * len(by_model), 3.2), layout="constrained")
    for axes, (name, rows) in zip(figure.subplots(1, len(by_model)), by_model.items()):
        for column, (label, style) in _LINES.items():
            seconds, rates = zip(*((row["seconds"], float(row[column])) for row in rows))
            axes.plot(seconds, rates, style, label=label, markersize=4)
        axes.set(title=name, xlabel="seconds of speech a speaker")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("word error rate on eval, %")
    figure.axes[0].legend(frameon=False)
    return figure


def alignment(folder):
    samples, rate = soundfile.read(folder / "new/voice30/00.wav")
    tiers = read_textgrid(folder / "aligned/voice30/00.TextGrid").tiers
    figure = Figure((9, 3), layout="constrained")
    sound, *rows = figure.subplots(3, sharex=True, height_ratios=(5, 1, 1))
    *_, image = sound.specgram(samples, NFFT=128, Fs=rate, noverlap=96, cmap="Greys")
    image.set_clim(image.get_clim()[1] - 60, None)
    sound.set(ylabel="Hz", ylim=(0, 6000))
    for axes, tier, name in zip(rows, tiers, ("words", "phones")):
        for label, start, end in tier.intervals:
            axes.axvspan(start, end, facecolor="#dce9f5", edgecolor=_OURS)
            axes.text((start + end) / 2, 0.45, label, ha="center", va="center")
        axes.set_yticks([0.5], [name])
        axes.tick_params(left=False)
    rows[-1].set_xlabel("seconds")
    return figure


def main():
    rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "headline"})
    figures = {HEADLINE: headline(), CURVE: curve()}
    if len(sys.argv) > 1:
        figures[DOCS / "figures" / "alignment.svg"] = alignment(Path(sys.argv[1]))
    for path, figure in figures.items():
        figure.savefig(path, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()

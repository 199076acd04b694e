"""Plots, as SVG to put inside a page."""

import io
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adapt_tools.io.kaldi.reader import encode
from adapt_tools.reports.results import Result
from adapt_tools.reports.weight_maps import WeightMap

_PLAIN, _ADAPTED = "#8a94a0", "#2166ac"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "adapt-tools",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
}


def error_bars(rows: list[Result]) -> str:
    """Draw each system's WER as a bar, with its interval."""
    axes = _axes(7, 0.9 + 0.32 * len(rows))
    axes.barh(
        [printable(row.system) for row in rows],
        [row.errors.wer for row in rows],
        xerr=[row.margin for row in rows],
        color=[_ADAPTED if "+" in row.system else _PLAIN for row in rows],
        capsize=3,
    )
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.set_xlabel("WER, %, with its 95% interval")
    axes.grid(axis="x", alpha=0.3)
    return _svg(axes)


def speakers(before: Result, after: Result) -> str:
    """Draw a point for each speaker's WER before and after. Those below the diagonal gained."""
    names = [name for name in before.by_speaker if name in after.by_speaker]
    x, y = ([row.by_speaker[name].wer for name in names] for row in (before, after))
    axes, top = _axes(3.8, 3.6), 1.08 * max([*x, *y, 1])
    axes.plot([0, top], [0, top], color=_PLAIN, linewidth=1)
    axes.scatter(x, y, color=_ADAPTED, alpha=0.75, clip_on=False, zorder=3)
    axes.set(xlim=(0, top), ylim=(0, top))
    axes.set_xlabel(f"each speaker's WER, %: {printable(before.system)}")
    axes.set_ylabel(printable(after.system))
    return _svg(axes)


def curves(baseline: Result, rows: list[Result]) -> str:
    """Draw WER against the amount of speech, from rows that are named system@seconds."""
    points = [(*printable(row.system).rpartition("@")[::2], row.errors.wer) for row in rows]
    amounts = list(dict.fromkeys(amount for _, amount, _ in points))
    axes = _axes(6.4, 3.8)
    axes.axhline(
        baseline.errors.wer, color=_PLAIN, linestyle="--", label=printable(baseline.system)
    )
    for system in dict.fromkeys(name for name, _, _ in points):
        line = [(amounts.index(amount), wer) for name, amount, wer in points if name == system]
        axes.plot(*zip(*line), marker="o", label=system)
    axes.set_xticks(range(len(amounts)), amounts)
    axes.set(xlabel="seconds of adaptation speech for each speaker", ylabel="WER, %")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    return _svg(axes)


def heat_map(weight_map: WeightMap) -> str:
    """Draw each language's weight on each cluster."""
    rows, columns = weight_map.weights.shape
    axes = _axes(1.6 + 0.6 * max(columns, 4), 1.1 + 0.42 * rows)
    # A mesh stays vectors in SVG, where an image would not.
    places = np.arange(columns), np.arange(rows)
    axes.pcolormesh(*places, weight_map.weights, cmap="RdBu", vmin=-1, vmax=1, edgecolor="white")
    for (row, column), weight in np.ndenumerate(weight_map.weights):
        if np.isfinite(weight):
            colour = "white" if abs(weight) > 0.6 else "black"
            axes.text(
                column, row, f"{round(weight, 2) + 0:.2f}", ha="center", va="center", c=colour
            )
    axes.set_xticks(places[0], map(printable, weight_map.clusters))
    axes.set_yticks(places[1], map(printable, weight_map.languages))
    if max(map(len, weight_map.clusters)) > 5:
        axes.tick_params("x", rotation=45)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    axes.set(xlabel="cluster", ylabel="language")
    axes.set_title(printable(weight_map.title), size="medium")
    return _svg(axes)


def likelihoods(stages: Sequence[tuple[str, Sequence[float]]]) -> str:
    """Draw the average log-likelihood at each iteration of training, with a line for each stage."""
    axes, done = _axes(7, 3.6), 0
    for name, values in stages:
        axes.plot(done + 1 + np.arange(len(values)), values, marker=".", label=name)
        done += len(values)
    axes.set(xlabel="iteration", ylabel="log-likelihood per frame")
    axes.legend(frameon=False)
    axes.grid(axis="y", alpha=0.3)
    return _svg(axes)


def printable(text: str) -> str:
    """Replace any bytes that are not UTF-8, so that the text can go in a page."""
    return encode(text).decode("utf-8", "replace")


def _axes(width: float, height: float) -> Axes:
    matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type,unused-ignore]
    return Figure((width, height), layout="constrained").subplots()


def _svg(axes: Axes) -> str:
    stream = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    axes.figure.savefig(stream, format="svg", metadata=blank)  # type: ignore[union-attr,unused-ignore]
    return stream.getvalue()[stream.getvalue().index("<svg") :]

"""Results as a text table, and as a web page that needs no other file."""

import textwrap
from html import escape

from adapt_tools.reports import plots
from adapt_tools.reports.results import Result
from adapt_tools.reports.weight_maps import WeightMap

_TEXT_COLUMNS = ("system", "set", "against", "speaker", "language")
_METHOD = (
    "WER and SER are word and sentence error rates, in per cent. The interval is 95%, from a "
    "bootstrap over utterances. p is that of the matched-pairs sentence-segment word error test, "
    "two-sided. Adaptation is unsupervised unless a system's name says otherwise."
)
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c232b; background: white }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: 1rem 0;
        display: block; overflow-x: auto }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #dde1e6 }
.text { text-align: left }
svg { max-width: 100%; height: auto; vertical-align: top }
figure { display: inline-block; max-width: 30rem; margin: 0 2rem 1rem 0; vertical-align: top }
footer { color: #59636e; font-size: .9rem; margin-top: 2rem }
"""

Cells = list[dict[str, str]]


def text(title: str, note: str, rows: list[Result], paper: str, maps: list[WeightMap]) -> str:
    """Lay out the results and any cluster weights as plain text."""
    lines = ["", title, *textwrap.wrap(note, 90), "", *_columns(_cells(rows, paper)), ""]
    for weight_map in maps:
        cells = [
            {"language": language}
            | {c: f"{w:.2f}".replace("nan", "") for c, w in zip(weight_map.clusters, row)}
            for language, row in zip(weight_map.languages, weight_map.weights)
        ]
        lines += [
            f"Cluster weights, {weight_map.title}. {weight_map.caption}".strip(),
            *_columns(cells),
            "",
        ]
    return "\n".join(lines)


def _columns(cells: Cells) -> list[str]:
    widths = {name: max(len(name), *(len(row[name]) for row in cells)) for name in cells[0]}
    return [
        "  ".join(
            (str.ljust if name in _TEXT_COLUMNS else str.rjust)(row[name], width)
            for name, width in widths.items()
        ).rstrip()
        for row in [dict(zip(widths, widths)), *cells]
    ]


def html(title: str, note: str, rows: list[Result], paper: str, maps: list[WeightMap]) -> str:
    """Lay out the results, their plots and any cluster weights as one web page."""
    parts = [f"<h1>{escape(title)}</h1>", f"<p>{escape(note)}</p>"]
    parts += ["<h2>Cluster weights</h2>"] if maps else []
    for weight_map in maps:
        caption = f"<figcaption>{escape(weight_map.caption)}</figcaption>"
        parts.append(f"<figure>{plots.heat_map(weight_map)}{caption}</figure>")
    for name in dict.fromkeys(row.set for row in rows):
        parts += [
            f"<h2>{escape(name)}</h2>",
            *_section([row for row in rows if row.set == name], paper),
        ]
    return plots.printable(
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{_CSS}</style>\n"
        + "\n".join([*parts, f"<footer>{_METHOD}</footer></html>\n"])
    )


def _section(rows: list[Result], paper: str) -> list[str]:
    cells = [{name: v for name, v in row.items() if name != "set"} for row in _cells(rows, paper)]
    whole = [row for row in rows if "@" not in row.system] or rows
    parts = [_table(cells), plots.error_bars(whole)]
    if len(whole) < len(rows):
        parts.append(plots.curves(whole[0], [row for row in rows if "@" in row.system]))
    if len(whole) > 1:
        parts.append(plots.speakers(whole[0], min(whole[1:], key=lambda row: row.errors.total)))
    by_speaker = [
        {"speaker": speaker, "words": str(errors.words)}
        | {r.system: f"{r.by_speaker[speaker].wer:.1f}" for r in rows if speaker in r.by_speaker}
        for speaker, errors in rows[0].by_speaker.items()
    ]
    return [*parts, f"<details><summary>WER by speaker</summary>{_table(by_speaker)}</details>"]


def _cells(rows: list[Result], paper: str) -> Cells:
    """paper: the heading of the column for its figures."""
    cells = [
        {
            "system": row.system,
            "set": row.set,
            "errors": str(row.errors.total),
            "words": str(row.errors.words),
            "WER": f"{row.errors.wer:.2f}",
            "interval": f"+/-{row.margin:.2f}",
            "SER": f"{row.errors.ser:.1f}",
            "against": row.rival,
            "p": _chance(row.p) if row.rival else "",
            "p, baseline": _chance(row.p_baseline) if row.rival else "",
            paper: row.paper,
        }
        for row in rows
    ]
    idle = [paper] * (not any(row.paper for row in rows))
    idle += ["p, baseline"] * all(row.p == row.p_baseline for row in rows)
    return [{name: value for name, value in row.items() if name not in idle} for row in cells]


def _chance(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def _table(cells: Cells) -> str:
    def line(tag: str, row: dict[str, str]) -> str:
        return "<tr>" + "".join(
            f"<{tag}{' class=text' * (name in _TEXT_COLUMNS)}>{escape(row.get(name, ''))}"
            for name in names
        )

    names = {name: name for row in cells for name in row}
    return "\n".join(
        ["<table>", line("th", names), *(line("td", row) for row in cells), "</table>"]
    )

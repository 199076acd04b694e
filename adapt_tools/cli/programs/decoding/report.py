from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.io.corpus.tsv import write_tsv
from adapt_tools.io.streams.outputs import write_text


@program("<systems> <out-dir>")
@option("title", "Results", "Heading of the report.")
@option("note", "", "A paragraph about the corpus.")
@option("paper", "", "File of a paper's figures: lines of a system, a set and a WER.")
@option("paper-corpus", "", "The corpus that those were measured on.")
@option("maps", "", "File of heat maps: lines of a name, a space, its weights, and G's sparsity.")
def command(
    systems: str, folder: str, *, title: str, note: str, paper: str, paper_corpus: str, maps: str
) -> None:
    """Score systems, print a table, and write results.tsv and report.html.

    Each line of <systems> has a system, a set, its data directory, and a file of hypotheses. List
    the baseline of a set first. A system such as a+b+c is tested against a+b, or a, or else that
    baseline, unless a fifth word names another. Systems named a@5, a@10 and so on make a curve.
    A data directory's glm is used as by score.

    e.g.: adapt-tools report --title=AN4 systems.txt .
    """
    from adapt_tools.reports import page, plots, results, weight_maps

    rows, out = results.read_results(systems, paper), Path(folder)
    heading = f"paper, on {paper_corpus}" if paper_corpus else "paper"
    out.mkdir(parents=True, exist_ok=True)
    table = [(r.system, r.set, r.errors.total, r.errors.words, f"{r.errors.wer:.2f}") for r in rows]
    write_tsv(out / "results.tsv", [("system", "set", "errors", "words", "wer"), *table])
    drawn = weight_maps.read_maps(maps) if maps else []
    for weight_map in drawn:
        write_text(out / f"{weight_map.name}.svg", plots.heat_map(weight_map))
    write_text(out / "report.html", page.html(title, note, rows, heading, drawn))
    log.info(f"Wrote results.tsv and report.html to {out.resolve()}.")
    write_text("-", page.text(title, note, rows, heading, drawn))

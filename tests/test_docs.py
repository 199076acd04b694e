"""The manual agrees with the code, and with itself."""

import re
from pathlib import Path

from adapt_tools.cli import reference
from tests.experiments import figures

ROOT = Path(__file__).parents[1]


def test_the_program_reference_is_current():
    assert (ROOT / "docs/programs.md").read_text() == reference.page() + "\n", "run make reference"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            text = (page.parent / name if name else page).read_text()
            headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", line.lower()).replace(" ", "-") for line in headings]
            assert not anchor or anchor in anchors, (page.name, name, anchor)


def test_the_readmes_figure_has_the_manuals_numbers():
    tables = figures.error_rates(), figures.stage_times()
    numbers = [pair[side] for table in tables for side in (0, 1) for pair in table.values()]
    drawn = re.findall(r">([\d.]+)</text>", figures.HEADLINE.read_text())
    assert numbers and drawn == numbers, "run python -m tests.experiments.figures"


def test_the_source_files_that_it_names_exist():
    pages = [page for page in ROOT.glob("docs/**/*.md") if page.name != "programs.md"]
    paths = re.findall(r"`(\w[\w/]*/\w+\.(?:py|h))`", "".join(map(Path.read_text, pages)))
    absent = [
        x for x in paths if not (ROOT / x).exists() and not (ROOT / "adapt_tools" / x).exists()
    ]
    assert paths and not absent

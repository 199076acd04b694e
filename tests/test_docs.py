"""The manual agrees with the code, and with itself."""

import re
from pathlib import Path

from adapt_tools.cli import reference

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

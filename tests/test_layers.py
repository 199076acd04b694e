"""Imports point down the layers of docs/architecture.md, and form no cycle."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# From the top down. A module belongs to the longest name that it starts with.
LAYERS = """
    __main__ cli.reference cli.main cli.programs cli.outputs cli.loops cli.tables cli.options cli
    api workflows reports corpora folders speakers train
    adapt.map adapt.space adapt.sgmm adapt.means adapt.cmllr adapt
    decode lang lattices features models jobs workers child_process
    io.corpus io.kaldi io.streams io kernels tally log arrays errors
""".split()


def module_name(path):
    return ".".join(path.relative_to(ROOT / "adapt_tools").with_suffix("").parts)


SOURCES = {module_name(path): path for path in (ROOT / "adapt_tools").rglob("*.py")}
del SOURCES["__init__"]  # It only hands out the names of `api`.


def imports_of(source):
    """Every module of ours that is imported anywhere, also in a function or for types alone."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would hide from this test"
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    ours = {name.removeprefix("adapt_tools.") for name in names if name.startswith("adapt_tools.")}
    return ours & set(SOURCES)


def depth(module):
    layers = [layer for layer in LAYERS if f"{module}.".startswith(f"{layer}.")]
    assert layers, f"{module} is in no layer"
    return LAYERS.index(max(layers, key=len))


@pytest.fixture(scope="module")
def imports():
    return {name: imports_of(path.read_text()) for name, path in SOURCES.items()}


def test_every_form_of_import_is_seen():
    source = (
        "import adapt_tools.log\n"
        "from adapt_tools.io.streams import pipes\n"
        "def late():\n"
        "    from adapt_tools.cli.main import load\n"
    )
    assert imports_of(source) == {"log", "io.streams.pipes", "cli.main"}


def test_imports_point_down(imports):
    pairs = [(user, used) for user in imports for used in imports[user]]
    assert [(user, used) for user, used in pairs if depth(used) < depth(user)] == []


def test_there_is_no_cycle(imports):
    assert set(TopologicalSorter(imports).static_order()) == set(SOURCES)


def test_the_manual_lists_the_packages_in_this_order():
    page = (ROOT / "docs/architecture.md").read_text()
    rows = re.findall(r"^\| (`\w+/`.*?) \|", page.partition("## Layers")[2], re.MULTILINE)
    packages = [name for name in LAYERS if (ROOT / "adapt_tools" / name).is_dir()]
    assert re.findall(r"`(\w+)/`", "".join(rows)) == packages

"""Every class and public function opens with a sentence that says what it is for."""

import ast
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "adapt_tools"
TREES = {
    str(path.relative_to(PACKAGE)): ast.parse(path.read_text()) for path in PACKAGE.rglob("*.py")
}
CLASSES = {
    node.name: node
    for tree in TREES.values()
    for node in tree.body
    if isinstance(node, ast.ClassDef)
}
# Such a sentence starts with its verb. These start a fragment, or a list of fields.
NOT_A_VERB = re.compile(
    r"[^A-Z]|(An?|The|One|Each|Every|All|Its?|This|Th[eo]se|What|Whether|Which|Why|Where|How|For"
    r"|From|With|Without|In|Of|As|At|By|If|Eqs?\.|Shape)\s"
)


def opens_well(docstring):
    summary = (docstring or "").partition("\n\n")[0]
    return summary.endswith(".") and not NOT_A_VERB.match(summary)


def inherited(node):
    """The methods that a class overrides, and so need not describe again."""
    names = set()
    for base in node.bases:
        name = ast.unparse(base).partition("[")[0].rpartition(".")[2]
        if name in CLASSES:
            names |= {getattr(member, "name", "") for member in CLASSES[name].body}
            names |= inherited(CLASSES[name])
    return names


def public(parent):
    known = inherited(parent) if isinstance(parent, ast.ClassDef) else set()
    for node in parent.body:
        if not isinstance(node, ast.ClassDef | ast.FunctionDef) or node.name[0] == "_":
            continue
        is_attribute = any("property" in ast.unparse(each) for each in node.decorator_list)
        if not is_attribute and node.name not in known:
            yield node
        if isinstance(node, ast.ClassDef):
            yield from public(node)


@pytest.mark.parametrize(
    "docstring", [None, "The sum.", "count: beta.", "Whether it fits.", "Add two\n\nrecords."]
)
def test_a_fragment_is_noticed(docstring):
    assert not opens_well(docstring)


def test_everything_public_says_what_it_is_for():
    nodes = [(name, node) for name, tree in TREES.items() for node in public(tree)]
    assert len(nodes) > 500
    wanting = [f"{name}: {x.name}" for name, x in nodes if not opens_well(ast.get_docstring(x))]
    assert wanting == []

"""The manual's reference page, from the help of the programs, the scripts and the Python API."""

import inspect
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import adapt_tools
from adapt_tools.cli.catalog import GROUPS, load
from adapt_tools.cli.programs.utilities.recipe import recipes_folder


def page() -> str:
    """Lay out docs/programs.md."""
    sections = {
        title: {name: load(name).help(name, standard=False) for name in names}
        for title, _, names in GROUPS
    }
    steps = sorted(recipes_folder().glob("steps/*.sh"))
    sections["Steps"] = {path.name: _script_help(path) for path in steps}
    sections["Python API"] = {
        f"adapt_tools.{name}": "\n\n".join(_python_help(name, getattr(adapt_tools, name)))
        for name in adapt_tools.__all__
    }
    lines = [
        "# Reference",
        "",
        "<!-- Generated from the code by `make reference`. -->",
        "Each program runs as `adapt-tools NAME`, and also takes the",
        "[standard options](command-line.md#options). Each step also takes `--nj` and `--cmd`.",
    ]
    for title, entries in sections.items():
        links = (f"[{name}](#{name.replace('.', '').lower()})" for name in entries)
        lines += ["", f"**{title}:**", ", ".join(links)]
    for title, entries in sections.items():
        lines += ["", f"## {title}"]
        for name, text in entries.items():
            lines += ["", f"### {name}", "", "```", text, "```"]
    return "\n".join(lines)


def _script_help(path: Path) -> str:
    """Return the comment at the top of a script, which is what its --help prints."""
    comment = takewhile(lambda line: line.startswith("#"), path.read_text().splitlines()[1:])
    return "\n".join(line[2:] for line in comment)


def _python_help(name: str, value: Any) -> Iterator[str]:
    """Yield the signature and the docstring of a function, or of a class and its methods."""
    import textwrap

    is_class = inspect.isclass(value)
    given = inspect.signature(value.__init__ if is_class else value).parameters.values()
    untyped = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    yield textwrap.fill(f"{name}{inspect.Signature(untyped)}", 100, subsequent_indent="    ")
    yield inspect.cleandoc(value.__doc__)
    for method, function in vars(value).items() if is_class else ():
        if inspect.isfunction(function) and not method.startswith("_"):
            yield from _python_help(f"{name}.{method}", function)


if __name__ == "__main__":
    print(page())

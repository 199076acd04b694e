"""The manual's program reference, from the programs' own help."""

from adapt_tools.cli.catalog import GROUPS
from adapt_tools.cli.main import load


def page() -> str:
    """Write out docs/programs.md."""
    lines = [
        "# Program reference",
        "",
        "<!-- Generated from the code by `make reference`. -->",
        "Each runs as `adapt-tools NAME`, and also takes the",
        "[standard options](command-line.md#options).",
    ]
    for title, _, names in GROUPS:
        lines += ["", f"**{title}:**", ", ".join(f"[{name}](#{name})" for name in names)]
    for title, _, names in GROUPS:
        lines += ["", f"## {title}"]
        for name in names:
            lines += ["", f"### {name}", "", "```", load(name).help(name, standard=False), "```"]
    return "\n".join(lines)


if __name__ == "__main__":
    print(page())

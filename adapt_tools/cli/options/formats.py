"""The option that chooses which files are written for each recording."""

import re

from adapt_tools.cli.command import Decorator, Parsed, option

FORMATS = {"textgrid": ".TextGrid", "json": ".json", "csv": ".csv", "srt": ".srt", "vtt": ".vtt"}


def _parse(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(filter(None, re.split("[,:]", text.lower()))))
    if unknown := [name for name in names if name not in FORMATS]:
        raise ValueError(f"'{unknown[0]}' is not one of {', '.join(FORMATS)}")
    return names


def formats_option(default: str) -> Decorator:
    """Declare --formats."""
    description = f"Files for each recording, with commas between: {', '.join(FORMATS)}."
    return option("formats", default, description, Parsed("list", _parse))

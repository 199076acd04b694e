"""Options in Kaldi's syntax, from a command line or a file."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.reader import decode, read_lines


def split_option(word: str) -> tuple[str, str | None]:
    """Split `--Min_count=5` into ("min-count", "5"). Without `=`, the value is None."""
    name, equals, value = word.removeprefix("--").partition("=")
    return name.strip().lower().replace("_", "-"), value.strip() if equals else None


def read_option_file(name: str) -> list[str]:
    """Read a file that has one option a line, and comments after #."""
    options = []
    for number, line in read_lines(name):
        option = decode(line.partition(b"#")[0].strip())
        if option.startswith("--"):
            options.append(option)
        elif option:
            raise AdaptError(
                f"Line {number} of {name} is '{option}', but should look like --name=value."
            )
    return options


def parse_settings(
    words: Iterable[str], parsers: Mapping[str, Callable[[str], Any]], name: str, allowed: str
) -> dict[str, Any]:
    """Parse the options of the file called `name` into keyword arguments.

    allowed: describes the options that `parsers` has, for the message about any other.
    """
    settings = {}
    for word in words:
        key, value = split_option(word)
        if not word.startswith("--") or key not in parsers:
            raise AdaptError(f"{name} has '{word}', but only {allowed} are understood there.")
        try:
            settings[key.replace("-", "_")] = parsers[key]("true" if value is None else value)
        except ValueError as error:
            raise AdaptError(f"In {name}, --{key}: {error}.") from None
    return settings


def parse_bool(text: str) -> bool:
    """Parse true or false, in any spelling that Kaldi accepts."""
    if text.lower() in ("true", "t", "1"):
        return True
    if text.lower() in ("false", "f", "0"):
        return False
    raise ValueError(f"'{text}' is neither true nor false")

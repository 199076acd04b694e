"""Rspecifiers and wspecifiers, such as `ark,s,cs:-` and `ark,scp:feats.ark,feats.scp`."""

from typing import NamedTuple

from adapt_tools.errors import AdaptError

_READ_OPTIONS = {"b", "t", "o", "no", "p", "np", "s", "ns", "cs", "ncs", "bg"}
_WRITE_OPTIONS = {"b", "t", "f", "nf", "p"}
_KINDS = ("ark", "scp")


class ReadSpecifier(NamedTuple):
    """A parsed rspecifier. The last four fields are the options o, p, s and cs."""

    name: str
    is_script: bool
    once: bool
    permissive: bool
    sorted: bool
    called_sorted: bool


class WriteSpecifier(NamedTuple):
    """A parsed wspecifier.

    If there is no archive, the script is an input that names a file for each key.
    """

    archive: str | None
    script: str | None
    binary: bool = True
    flush: bool = False
    permissive: bool = False


def is_table(text: str) -> bool:
    """Tell whether an argument names a table, rather than a file that holds one object."""
    return ":" in text and any(word in _KINDS for word in _split(text)[0])


def parse_rspecifier(text: str) -> ReadSpecifier:
    """Parse an rspecifier, or raise an error that says what is wrong with it."""
    kinds, options, name = _parse(text, _READ_OPTIONS, "reading")
    if len(kinds) != 1:
        raise AdaptError(f"'{text}' must say either ark or scp, once, to be read.")
    flags = (_last_of(options, option, f"n{option}") for option in ("o", "p", "s", "cs"))
    return ReadSpecifier(name, kinds == ["scp"], *flags)


def parse_wspecifier(text: str) -> WriteSpecifier:
    """Parse a wspecifier, or raise an error that says what is wrong with it."""
    kinds, options, name = _parse(text, _WRITE_OPTIONS, "writing")
    flags = not _last_of(options, "t", "b"), _last_of(options, "f", "nf"), "p" in options
    if kinds == ["ark"]:
        return WriteSpecifier(name, None, *flags)
    if kinds == ["scp"]:
        return WriteSpecifier(None, name, *flags)
    archive, comma, script = name.partition(",")
    if kinds != ["ark", "scp"] or not comma or archive == script:
        raise AdaptError(f"'{text}' must have the form ark,scp:ARCHIVE,SCRIPT, with two files.")
    return WriteSpecifier(archive, script, *flags)


def _split(text: str) -> tuple[list[str], str]:
    prefix, _, name = text.partition(":")
    return [word.strip() for word in prefix.split(",")], name


def _parse(text: str, allowed: set[str], purpose: str) -> tuple[list[str], list[str], str]:
    if not is_table(text):
        kind = "scp" if text.endswith(".scp") else "ark"
        raise AdaptError(f"'{text}' does not name a table. Did you mean '{kind}:{text}'?")
    words, name = _split(text)
    options = [word for word in words if word not in _KINDS]
    for option in options:
        if option not in allowed:
            raise AdaptError(
                f"'{text}' has the option '{option}', but those for {purpose} a table are "
                f"{', '.join(sorted(allowed))}."
            )
    return [word for word in words if word in _KINDS], options, name.strip()


def _last_of(options: list[str], on: str, off: str) -> bool:
    return [option for option in options if option in (on, off)][-1:] == [on]

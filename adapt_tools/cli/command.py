"""Kaldi's command-line conventions on top of click."""

import inspect
import os
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from adapt_tools import log
from adapt_tools.cli.catalog import PACKAGES
from adapt_tools.errors import EXIT_ERROR, EXIT_USAGE, AdaptError
from adapt_tools.io.kaldi.numbers import parse_integer, parse_integers, parse_limit, parse_real
from adapt_tools.io.kaldi.options import parse_bool, read_option_file, split_option
from adapt_tools.io.streams.specifiers import is_table

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


_FORWARDED = "[options]..."


class Parsed(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """Makes a click type from one of our parsers, so that values are spelt as Kaldi spells them."""

    def __init__(self, name: str, parse: Callable[[str], Any], lowest: float | None = None) -> None:
        self.name = name
        self._parse = parse
        self._lowest = lowest

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse an option's value and check its lower limit, as click asks."""
        try:
            parsed = self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)
        if self._lowest is not None and parsed < self._lowest:
            self.fail(f"it must be at least {self._lowest:g}, not {value}.", param, ctx)
        return parsed

    def argument(self, name: str, text: str) -> Any:
        """Parse an argument that is not an option."""
        try:
            return self.convert(text, None, None)
        except click.BadParameter as error:
            raise AdaptError(f"Invalid {name}: {error.message}") from None


BOOL = Parsed("bool", parse_bool)
INTEGERS = Parsed("list", parse_integers)
REAL = Parsed("float", parse_real)
REALS = Parsed("list", lambda text: tuple(parse_real(word) for word in text.split(":") if word))
AMOUNT = Parsed("float", parse_real, lowest=0)
LIMIT = Parsed("float", parse_limit, lowest=0)
COUNT = Parsed("int", parse_integer, lowest=0)
POSITIVE = Parsed("int", parse_integer, lowest=1)


def letters(allowed: str) -> Parsed:
    """Make the type of an option such as --update-flags, in which "a" stands for all."""

    def parse(text: str) -> str:
        if unknown := set(text) - {*allowed, "a"}:
            raise ValueError(f"it may have {', '.join(allowed)}, but not {min(unknown)}")
        return allowed if "a" in text else text

    return Parsed("letters", parse)


def option(
    name: str, default: Any, description: str, kind: Any = None, aliases: tuple[str, ...] = ()
) -> Decorator:
    """Declare an option `--name=value`. An empty default means that it is not in use."""
    if isinstance(kind, tuple):
        kind = click.Choice(kind)
    kind = kind or (BOOL if isinstance(default, bool) else click.STRING)
    others = [f"--{alias}" for alias in aliases]
    if others:
        description += f" Also {' or '.join(others)}."
    return click.option(f"--{name}", *others, default=default, type=kind, help=description)


def ignored(name: str, default: float | str, reason: str) -> Decorator:
    """Declare an option that Kaldi's scripts may pass, and that the function never sees."""
    return _unseen(name, default, f"Has no effect: {reason}.")


def fixed(name: str, default: float) -> Decorator:
    """Declare an option of Kaldi's of which only the default is implemented."""

    def refuse_others(context: click.Context, option: click.Parameter, value: float) -> None:
        if value != default:
            raise AdaptError(f"--{name} is not implemented. Leave it out, or use Kaldi's program.")

    return _unseen(name, default, "Only this value is implemented.", callback=refuse_others)


def _unseen(name: str, default: float | str, description: str, **others: Any) -> Decorator:
    kind = {bool: BOOL, str: click.STRING}.get(type(default), Parsed("float", parse_limit))
    return click.option(
        f"--{name}", default=default, type=kind, help=description, expose_value=False, **others
    )


def options(*decorators: Decorator) -> Decorator:
    """Combine several options into one decorator, for programs to share."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


_STANDARD = options(
    option("config", "", "File of options, one a line. May be repeated; the command line wins."),
    option("print-args", True, "Log the command line."),
    option("verbose", 0, "Log more at 1 and above.", click.INT),
)


class Program:
    """Runs a function as a program. Its docstring is the help, and it gets the arguments in order.

    usages: each form of the arguments, such as "<in> <out>". One with "..." may have more, and
    one that ends with "[options]..." passes options on.
    """

    def __init__(self, function: Callable[..., None], usages: tuple[str, ...]) -> None:
        self._function = function
        self._usages = usages
        self._parser = click.command(add_help_option=False)(function)
        self._standard = click.command(add_help_option=False)(_STANDARD(lambda: None)).params
        self._specific = list(self._parser.params)
        self._parser.params += self._standard
        self._description = inspect.cleandoc(function.__doc__ or "")
        self.summary = self._description.partition("\n")[0]

    def run(self, name: str, words: list[str]) -> int:
        """Parse a command line, call the function, and return the exit status."""
        split = next((i for i, w in enumerate(words) if w == "--" or w[:2] != "--"), len(words))
        given, arguments = words[:split], words[split:]
        if _asks_for_help(given, arguments):
            to_stderr = PACKAGES[name] == "kaldi"
            print(self.help(name), file=sys.stderr if to_stderr else sys.stdout)
            return 0
        try:
            values = self._parse_options(name, given)
        except click.UsageError as error:
            log.error(f"{error.format_message()} See --help.")
            return EXIT_ERROR
        del values["config"]
        log.verbosity = values.pop("verbose")
        if values.pop("print_args") and words:
            log.emit(shlex.join([name, *words]))
        late = next((word for word in arguments if word.startswith("--")), None)
        if "--" in arguments:
            arguments.remove("--")
        elif late and not self._usages[-1].endswith(_FORWARDED):
            log.error(f"Options come before the other arguments, and as --name=value: '{late}'.")
            return EXIT_USAGE
        usage = next((usage for usage in self._usages if _fits(usage, len(arguments))), None)
        if usage is None or (self._usages[0] and not words):
            print(self.help(name), file=sys.stderr)
            if arguments:
                log.error(f"Wrong number of arguments, {len(arguments)}; see the usage above.")
            return EXIT_USAGE
        for index, role in enumerate(usage.split()[: len(arguments)]):
            if role.endswith(("-dir>", "<data>", "-dictionary>")):
                arguments[index] = _as_folder(arguments[index])
        self._function(*arguments, **values)
        return 0

    def _parse_options(self, name: str, given: list[str]) -> dict[str, Any]:
        files = [value for key, value in map(split_option, given) if key == "config" and value]
        stored = [(word, f" in {file}") for file in files for word in read_option_file(file)]
        kinds = {name[2:]: param.type for param in self._parser.params for name in param.opts}
        words = []
        for word, place in [*stored, *((word, "") for word in given)]:
            key, value = split_option(word)
            if key == "help":
                continue
            if key not in kinds:
                from difflib import get_close_matches

                guess = "".join(f" Did you mean --{k}?" for k in get_close_matches(key, kinds, 1))
                raise AdaptError(f"There is no option '{word}'{place}.{guess} See --help.")
            if value is None and kinds[key] is not BOOL:
                raise AdaptError(f"The option --{key}{place} needs a value, as --{key}=VALUE.")
            words.append(f"--{key}={'true' if value is None else value}")
        return self._parser.make_context(name, words).params

    def help(self, name: str, standard: bool = True) -> str:
        """Lay out the description, the usages and the options."""
        import textwrap

        lines = [self._description, ""]
        lines += [f"Usage: {name} [options] {usage}".rstrip() for usage in self._usages]
        sections = {"Options": self._specific, "Standard options": self._standard * standard}
        for title, params in sections.items():
            lines += ["", f"{title}:"] if params else []
            for param in params:
                assert isinstance(param, click.Option)
                default = str(param.default).lower() if param.type is BOOL else param.default
                default = default if isinstance(default, str | int | float) else ""
                text = param.help or ""
                if isinstance(param.type, click.Choice):
                    text += f" One of: {', '.join(filter(None, param.type.choices))}."
                lead = f"  {param.opts[0]}={default}".ljust(27) + " "
                lines += textwrap.wrap(text, 100, initial_indent=lead, subsequent_indent=" " * 28)
        return "\n".join(lines)


def _asks_for_help(given: list[str], arguments: list[str]) -> bool:
    """Kaldi lists --help=false among its options, so scripts and option files pass it back."""
    values = [value for key, value in map(split_option, given) if key == "help"]
    declined = arguments and all((value or "").lower() in ("false", "f", "0") for value in values)
    return arguments == ["-h"] or bool(values and not declined)


def _as_folder(name: str) -> str:
    """In a form in which no file inside it could be taken for a pipe or a table."""
    plain = os.path.normpath(name)
    return str(Path(name).absolute()) if plain[0] == "|" or is_table(plain) else name


def _fits(usage: str, count: int) -> bool:
    needed = len(usage.removesuffix(_FORWARDED).split())
    return count >= needed if "..." in usage else count == needed


def program(*usages: str) -> Callable[[Callable[..., None]], Program]:
    """Turn a function into a `Program` with these forms of its arguments."""
    return lambda function: Program(function, usages)

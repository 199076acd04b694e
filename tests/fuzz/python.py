"""The fuzzer of the parsers in Python, for run.sh. An input's first byte chooses the format."""

import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["adapt_tools"]):
    from adapt_tools import log
    from adapt_tools.errors import AdaptError
    from tests.fuzz.formats import FORMATS


def main(family, path, *options):
    chosen = [form for form in FORMATS.values() if form.family == family]

    def attempt(data):
        Path(path).write_bytes(data[1:])
        with suppress(AdaptError):
            chosen[data[0] % len(chosen) if data else 0].read(path)

    warnings.simplefilter("error")
    log.emit = lambda _line: None
    atheris.Setup([sys.argv[0], *options], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Coverage-guided fuzzing of one family of parsers: python -m tests.fuzz FAMILY [-OPTION=VALUE...]

The options are libFuzzer's. An input's first byte chooses the format.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["adapt_tools"]):
    from adapt_tools import log
    from adapt_tools.errors import AdaptError
    from tests.fuzz.formats import FORMATS


def main(family, *options):
    chosen = [own for own in FORMATS.values() if own.family == family]
    work = Path(tempfile.mkdtemp())
    path = work / "input"
    (work / "corpus").mkdir()
    for index, own in enumerate(chosen):
        for seed in range(20):
            own.write(own.make(np.random.default_rng(seed)), str(path), bool(seed % 2))
            (work / f"corpus/{index}-{seed}").write_bytes(bytes([index]) + path.read_bytes())

    def attempt(data):
        path.write_bytes(data[1:])
        with suppress(AdaptError):
            chosen[data[0] % len(chosen) if data else 0].read(str(path))

    warnings.simplefilter("error")
    log.emit = lambda _line: None
    limits = ["-max_total_time=600", "-timeout=10", "-rss_limit_mb=1500", "-malloc_limit_mb=200"]
    atheris.Setup([sys.argv[0], str(work / "corpus"), *limits, *options], attempt)
    atheris.Fuzz()


main(*sys.argv[1:])

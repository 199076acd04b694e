"""Valid inputs for a fuzzer to start from, for run.sh."""

import sys
from pathlib import Path

import numpy as np

from tests.fuzz.formats import FORMATS

RECORDS = "post", "gpost", "sgmm-gpost", "fsts", "lattice", "compact-lattice"


def main(family, folder):
    chosen = [form for form in FORMATS.values() if form.family == family]
    if bare := family == "records":
        chosen = [FORMATS[name] for name in RECORDS]
    if not chosen:
        sys.exit(f"There is no family {family}.")
    Path(folder).mkdir()
    for index, form in enumerate(chosen):
        for seed in range(20):
            path = Path(folder, f"{index}-{seed}")
            form.write(form.make(np.random.default_rng(seed)), str(path), bare or bool(seed % 2))
            data = path.read_bytes()
            path.write_bytes(bytes([index]) + (_after_header(data) if bare else data))


def _after_header(table):
    """What a compiled parser gets of the first record. For an FST, a byte gives its states."""
    if table.startswith(b"a \0B"):
        return table[4:]
    start = table.index(b"\2\0\0\0")  # The version, which 24 bytes later the states follow.
    return table[start + 24 : start + 25] + table[start + 40 :]


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Valid inputs for a fuzzer to start from, for run.sh."""

import sys
from pathlib import Path

import numpy as np

from tests.fuzz.formats import FORMATS


def main(family, folder):
    chosen = [own for own in FORMATS.values() if own.family == family]
    if bare := family == "records":
        chosen = [FORMATS[name] for name in ("post", "gpost", "sgmm-gpost")]
    if not chosen:
        sys.exit(f"There is no family {family}.")
    Path(folder).mkdir()
    for index, own in enumerate(chosen):
        for seed in range(20):
            path = Path(folder, f"{index}-{seed}")
            own.write(own.make(np.random.default_rng(seed)), str(path), bare or bool(seed % 2))
            path.write_bytes(bytes([index]) + path.read_bytes().removeprefix(b"a \0B" * bare))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Speed beside Kaldi, peak memory and start-up time: python -m tests.benchmarks [PART...]"""

import argparse
import tempfile
from pathlib import Path

from tests.benchmarks import (
    force_align,
    gmm,
    lattices,
    penalties,
    rapid,
    scale,
    sgmm,
    space,
    transcribe,
)
from tests.benchmarks.measure import heading
from tests.benchmarks.task import Tasks

PARTS = {
    "lattices": lattices,
    "transcribe": transcribe,
    "force-align": force_align,
    "gmm": gmm,
    "sgmm": sgmm,
    "penalties": penalties,
    "rapid": rapid,
    "space": space,
    "scale": scale,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    args = parser.parse_args()
    if not (args.shared / "kaldi").is_dir():
        parser.error(f"{args.shared} does not hold the reference data; see docs/corpora.md")
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    heading()
    with tempfile.TemporaryDirectory() as work:
        tasks = Tasks(args.shared, Path(work))
        for name in args.parts or PARTS:
            PARTS[name].run(tasks, args.repeats)


if __name__ == "__main__":
    main()

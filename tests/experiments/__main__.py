"""The error rates of transcribe in docs/results.md: python -m tests.experiments WORK [TABLE...]

Results are kept in WORK, so a second run only prints them, and several runs can share the work.
"""

import argparse
from pathlib import Path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--models", nargs="+", default=(), help="only some of Kaldi's models")
    parser.add_argument("work", type=Path)
    parser.add_argument(
        "tables", nargs="*", help="some of passes, ablation, curve, weights and candidates"
    )
    args = parser.parse_args()
    if not (args.shared / "kaldi").is_dir():
        parser.error(f"{args.shared} does not hold the reference data; see docs/corpora.md")

    from tests.experiments import candidates, tables, weights
    from tests.experiments.systems import Systems

    systems = Systems(args.shared, args.work)
    printers = tables.ALL | {"weights": weights.table, "candidates": candidates.table}
    for name in args.tables or printers:
        printers[name](systems, args.models or tables.MODELS)


if __name__ == "__main__":
    main()

"""The language space's tables: python -m tests.experiments.space WORK...

Each WORK is a finished run of recipes/babel/run.sh, with a seed of its own.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.io.corpus.transcripts import read_transcripts
from tests.experiments.tables import p_value, row

_COMPARED = ("LI", "LS"), ("LS", "LS+cluster"), ("LI+no_network", "LI"), ("LD+no_network", "LD")


def _mean(said, seeds):
    rates = [count_errors(said, words).wer for words in seeds]
    return f"{np.mean(rates):.2f} ± {np.std(rates, ddof=1):.2f}"


def main():
    row("languages", "decoding", "system", "errors", "p with each seed")
    for role, decoding in product(("in", "out"), ("bigram", "trigram", "cn")):
        folders = [Path(work, "together", f"all_{role}_{decoding}") for work in sys.argv[1:]]
        said = read_transcripts(f"ark:{folders[0]}/text.all")
        found = {
            file.stem: [read_transcripts(f"ark:{folder / file.name}") for folder in folders]
            for file in sorted(folders[0].glob("*.hyp"))
        }
        for system, seeds in found.items():
            tests = (
                f"against {rival}: "
                + ", ".join(p_value(said, *pair) for pair in zip(found[rival], seeds))
                for rival, tested in _COMPARED
                if tested == system and rival in found
            )
            row(f"held {role}", decoding, system, _mean(said, seeds), "".join(tests))


if __name__ == "__main__":
    main()

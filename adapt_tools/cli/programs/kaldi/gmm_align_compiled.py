from typing import Any

from adapt_tools.cli.command import program
from adapt_tools.cli.loops.alignment import OPTIONS, USAGE, align_compiled
from adapt_tools.models.model import Model


@program(USAGE, f"{USAGE} <scores-wspecifier>")
@OPTIONS
def command(name: str, *tables: str, **given: Any) -> None:
    """Align features with the graphs of their transcripts, from compile-train-graphs.

    The model's transition probabilities are added to the graphs. An utterance's score is the
    scaled log-likelihood of its path, less the path's graph cost.

    e.g.: gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=10 \\
            --retry-beam=40 final.mdl 'ark:gunzip -c fsts.1.gz |' scp:feats.scp ark:1.ali
    """
    align_compiled(Model.from_file(name, sgmm=False), *tables, **given)

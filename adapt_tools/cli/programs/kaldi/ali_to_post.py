from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.io.kaldi.codecs import ALIGNMENT_AS_POSTERIORS, POSTERIORS
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.tally import Tally


@program("<alignments-rspecifier> <posteriors-wspecifier>")
def command(alignments: str, output: str) -> None:
    """Turn alignments into posteriors, with a weight of 1 on each frame's label.

    e.g.: ali-to-post 'ark:gunzip -c ali.1.gz |' ark:1.post
    """
    tally = Tally()
    with TableWriter(output, POSTERIORS) as writer:
        for key, post in read_table(alignments, ALIGNMENT_AS_POSTERIORS):
            writer.write(key, post)
            tally.done += 1
        tally.require_some(alignments)
    log.info(f"Converted {tally.done} alignments.")

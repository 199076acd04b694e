from adapt_tools.cli.command import program
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.cli.tables.labelled import open_unlabelled
from adapt_tools.features.blocks import in_blocks
from adapt_tools.io.kaldi.stats import stats_codec, total_of
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.ubm import FullGmm, Ubm
from adapt_tools.tally import Tally
from adapt_tools.train.ubm import UbmStats
from adapt_tools.workers import Workers


@program("<ubm> <feats-rspecifier> <stats-wspecifier>")
@NUM_THREADS
def command(name: str, feats: str, output: str, *, num_threads: int) -> None:
    """Accumulate statistics for est-ubm, without labels.

    e.g.: adapt-tools acc-ubm-stats 1.ubm scp:feats.scp ark:1.acc
    """
    full, tally = FullGmm.from_file(name), Tally()
    ubm = Ubm(full.diagonal(), full)
    with (
        TableWriter(output, stats_codec(UbmStats)) as writer,
        open_unlabelled(feats, tally, (name, ubm.diagonal.dim)) as utterances,
        Workers(num_threads) as workers,
    ):
        blocks = in_blocks(utterance for _, utterance in utterances)
        parts = workers.map(lambda block: UbmStats.accumulate(ubm, block.feats), blocks)
        if total := total_of(parts):
            writer.write("all", (total,))
    tally.log_done()

from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.features.bottleneck import Bottleneck
from adapt_tools.features.raw import open_raw
from adapt_tools.features.source import with_bottleneck
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.tally import Tally


@program("<network> <data-dir> <feats-wspecifier>")
def command(network_file: str, data_dir: str, output: str) -> None:
    """Write tandem features: those of a data directory, and then a network's bottleneck features.

    The network sees the features less their speaker's mean. It does not need PyTorch.

    e.g.: adapt-tools append-bottleneck exp/net/bottleneck.net data/test ark:tandem.ark
    """
    network, data, tally = Bottleneck.from_file(network_file), open_data(Path(data_dir)), Tally()
    with TableWriter(output, MATRIX) as writer:
        with with_bottleneck(data, raw := open_raw(data, None), network) as tandem:
            for key in log.progress(data.utt2spk, "utterances"):
                if not tally.done and (first := raw.get(key)) is not None:
                    network.check_input(key, first)  # Then the fault is not one utterance's.
                if (feats := tandem.get(key)) is None:
                    tally.skip(key, str(tandem.why_missing(key)))
                else:
                    writer.write(key, feats)
                    tally.done += 1
        tally.require_some(f"{data_dir}/utt2spk")
    tally.log_done()

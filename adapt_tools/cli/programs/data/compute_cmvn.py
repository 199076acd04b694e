from pathlib import Path

from adapt_tools import log
from adapt_tools.arrays import Floats
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError
from adapt_tools.features.front_end import Extractors, read_cepstra
from adapt_tools.features.raw import open_raw
from adapt_tools.features.source import speaker_cmvn
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.kaldi.codecs import DOUBLE_MATRIX, MATRIX
from adapt_tools.io.kaldi.lookup import Lookup, open_lookup
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.tally import Tally


@program("<data> <stats-wspecifier>")
@option("mfcc-config", "", "File of feature options, to take the features from the audio.")
def command(folder: str, output: str, *, mfcc_config: str) -> None:
    """Compute each speaker's statistics for mean and variance normalisation.

    e.g.: adapt-tools compute-cmvn data/train ark,scp:$PWD/cmvn.ark,data/train/cmvn.scp
    """
    data, tally = open_data(Path(folder), textgrids=True), Tally("speaker")
    with TableWriter(output, DOUBLE_MATRIX) as writer:
        with _open_raw(data, mfcc_config) as feats:
            for speaker, keys in log.progress(data.spk2utt.items(), "speakers"):
                if (stats := speaker_cmvn(feats, keys)) is None:
                    tally.skip(speaker, f"it has no usable features in {feats.name}")
                else:
                    writer.write(speaker, stats)
                    tally.done += 1
        tally.require_some(f"{folder}/utt2spk")
    tally.log_done()


def _open_raw(data: DataDir, mfcc_config: str) -> Lookup[Floats]:
    if data.has("wav.scp") and mfcc_config:
        return open_raw(data, Extractors(read_cepstra(mfcc_config)))
    if data.has("wav.scp") and not data.find_feats():
        raise AdaptError(
            f"{data.path} has no features. For those of its audio, give --mfcc-config."
        )
    return open_lookup(data.feats, MATRIX)

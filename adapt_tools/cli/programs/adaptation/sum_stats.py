from contextlib import closing

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.cli.tables.stats import ANY_STATS, read_alike
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import TOKEN
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.stats import Stats, add_all
from adapt_tools.io.kaldi.tables import TableWriter, read_map
from adapt_tools.io.streams.temporary import TemporaryStore


@program("<stats-wspecifier> <stats-rspecifier>...")
@option("utt2spk", "", "Rspecifier of each utterance's speaker, to add up by speaker.")
def command(output: str, *inputs: str, utt2spk: str) -> None:
    """Add up the statistics that share a key, for adaptation or for training.

    The inputs may come in any order. The output is sorted.

    e.g.: adapt-tools sum-stats ark:stats.ark ark:stats.1 ark:stats.2
    """
    speakers = read_map(utt2spk, TOKEN) if utt2spk else {}
    offsets: dict[str, list[int]] = {}
    with (
        TableWriter(output, ANY_STATS) as writer,
        closing(TemporaryStore[tuple[Stats, ...]]()) as store,
    ):
        for source, key, classes in read_alike(inputs, ANY_STATS):
            if utt2spk and key not in speakers:
                raise AdaptError(f"{key} of {source} is not in {utt2spk}.")
            offsets.setdefault(speakers.get(key, key), []).append(store.put(classes))
        for key in sorted(offsets, key=encode):
            writer.write(key, add_all(map(store.get, offsets[key])))
    log.info(f"Summed {sum(map(len, offsets.values()))} records into {len(offsets)}.")

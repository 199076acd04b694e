from contextlib import closing
from functools import reduce

from adapt_tools import log
from adapt_tools.adapt.cmllr_stats import CMLLR_STATS, ClassStats, add_classes
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.codecs import TOKEN
from adapt_tools.io.reader import encode
from adapt_tools.io.shelf import Shelf
from adapt_tools.io.tables import TableWriter, read_map, read_table


@program("<stats-wspecifier> <stats-rspecifier>...")
@option("utt2spk", "", "Rspecifier of each utterance's speaker, to add up by speaker.")
def command(output: str, *inputs: str, utt2spk: str) -> None:
    """Add up the statistics that share a key.

    The inputs may come in any order. The output is sorted.

    e.g.: adapt-tools sum-stats ark:stats.ark ark:stats.1 ark:stats.2
    """
    speakers = read_map(utt2spk, TOKEN) if utt2spk else {}
    tickets: dict[str, list[int]] = {}
    expected = None
    with TableWriter(output, CMLLR_STATS) as writer, closing(Shelf[ClassStats]()) as shelf:
        for source in inputs:
            for key, classes in read_table(source, CMLLR_STATS):
                shape = f"{classes[0].dim} dimensions and {len(classes)} classes"
                expected = expected or (shape, source)
                if shape != expected[0]:
                    raise AdaptError(
                        f"Statistics of {key} in {source} have {shape}, but the first in "
                        f"{expected[1]} have {expected[0]}. Use one model and the same options."
                    )
                if utt2spk and key not in speakers:
                    raise AdaptError(f"{key} of {source} is not in {utt2spk}.")
                tickets.setdefault(speakers.get(key, key), []).append(shelf.put(classes))
        if not tickets:
            raise NothingProcessedError(f"Nothing was processed: {', '.join(inputs)} is empty.")
        for key in sorted(tickets, key=encode):
            writer.write(key, reduce(add_classes, map(shelf.get, tickets[key])))
    log.info(f"Summed {sum(map(len, tickets.values()))} records into {len(tickets)}.")

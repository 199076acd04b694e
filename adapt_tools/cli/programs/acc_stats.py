from contextlib import ExitStack

from adapt_tools import log
from adapt_tools.adapt.cmllr_stats import CMLLR_STATS
from adapt_tools.adapt.speaker import SpeakerAdapter, in_blocks
from adapt_tools.cli.command import option, program
from adapt_tools.cli.corpus import open_groups
from adapt_tools.cli.estimation import SPK2UTT, STATS_OPTIONS
from adapt_tools.cli.tally import Tally
from adapt_tools.cli.threads import NUM_THREADS, threaded_map
from adapt_tools.cli.transform_tables import CmllrTable
from adapt_tools.io.tables import TableWriter
from adapt_tools.models.model import Model


@program("<model> <feats-rspecifier> <post-rspecifier> <stats-wspecifier>")
@option("type", "cmllr", "Kind of statistics.", ("cmllr",))
@SPK2UTT
@STATS_OPTIONS
@NUM_THREADS
def command(
    model_name: str,
    feats: str,
    posteriors: str,
    stats: str,
    *,
    type: str,
    spk2utt: str,
    silence_phones: tuple[int, ...],
    alignment_model: str,
    cmllr: str,
    num_threads: int,
) -> None:
    """Accumulate adaptation statistics for each speaker or utterance.

    e.g.: acc-stats --spk2utt=ark:spk2utt final.mdl scp:feats.scp ark:1.post ark:stats.1
    """
    model = Model.from_file(model_name)
    aligner = Model.from_file(alignment_model) if alignment_model else None
    tally = Tally()
    records, count = 0, 0.0
    with TableWriter(stats, CMLLR_STATS) as writer:
        with ExitStack() as stack:
            mapper = stack.enter_context(threaded_map(num_threads))
            adapter = SpeakerAdapter(model, silence_phones, aligner, mapper)
            current = None
            if cmllr:
                current = stack.enter_context(CmllrTable(cmllr, "", model, bool(silence_phones)))
            groups = stack.enter_context(open_groups(model, feats, posteriors, spk2utt, tally))
            for key, utterances in groups:
                transform = current.get_or_warn(key) if current else None
                classes = adapter.accumulate(in_blocks(utterances), transform)
                writer.write(key, classes)
                records += 1
                count += sum(part.count for part in classes)
        tally.log_files()
        tally.require_some(spk2utt or feats)
    log.info(f"Wrote {type} statistics for {records} keys, over {count:g} frames.")

from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import KNOWN_FILES, SCORING_FILES
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.corpus.splits import divide, earlier_split, split_folders


@program("<data> <num-jobs>")
@option("per-utt", False, "Split speakers too, into split<num-jobs>utt, for parts of equal size.")
def command(folder: str, num_jobs: str, *, per_utt: bool) -> None:
    """Split a data directory by speaker, into split<num-jobs>/1, 2 and so on inside it.

    If it has been split before, by Kaldi or by us, each speaker stays in its job where that is
    possible, so that files such as trans.JOB still fit.

    e.g.: adapt-tools split-data data/train 4
    """
    data, count = (
        open_data(Path(folder), textgrids=True),
        POSITIVE.argument("number of jobs", num_jobs),
    )
    groups = data.spk2utt
    if per_utt:
        groups = {key: [key] for keys in groups.values() for key in keys}
    noun = "utterances" if per_utt else "speakers"
    if count > len(groups):
        raise AdaptError(f"{folder} has {len(groups)} {noun}, too few for {count} jobs.")
    folders, earlier = split_folders(data, count, per_utt), earlier_split(data, count, per_utt)
    parts = divide(groups, earlier)
    kept = [[name for name in names if name in groups] for names in earlier]
    if all(earlier) and parts != kept:
        log.warning(
            f"The {noun} of {folder} have changed, so {folders[0].parent} now divides them "
            "differently. Files of each job that were made with it, such as trans.JOB, no longer "
            "fit."
        )
    for part, names in zip(folders, parts):
        part.mkdir(parents=True, exist_ok=True)
        for name in KNOWN_FILES:
            if not data.has(name):
                (part / name).unlink(missing_ok=True)
        data.write_subset(part, [key for name in names for key in groups[name]], SCORING_FILES)
    log.info(f"Split {len(data.utt2spk)} utterances into {count} parts.")

from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.errors import AdaptError
from adapt_tools.io.data_dir import DataDir


@program("<data-dir> <num-jobs>")
@option("per-utt", False, "Split speakers too, into split<num-jobs>utt, for parts of equal size.")
def command(folder: str, num_jobs: str, *, per_utt: bool) -> None:
    """Split a data directory by speaker, into split<num-jobs>/1, 2 and so on inside it.

    e.g.: adapt-tools split-data data/train 4
    """
    data, parts = DataDir(Path(folder)), POSITIVE.argument("number of jobs", num_jobs)
    groups = list(data.spk2utt.values())
    if per_utt:
        groups = [[key] for keys in groups for key in keys]
    if parts > len(groups):
        noun = "utterances" if per_utt else "speakers"
        raise AdaptError(f"{folder} has {len(groups)} {noun}, too few for {parts} jobs.")
    left = len(data.utt2spk)
    for job in range(1, parts + 1):
        share, keys = left / (parts - job + 1), groups.pop(0).copy()
        while len(groups) > parts - job and len(keys) + len(groups[0]) / 2 <= share:
            keys += groups.pop(0)
        left -= len(keys)
        part = data.path / f"split{parts}{'utt' * per_utt}" / str(job)
        part.mkdir(parents=True, exist_ok=True)
        data.write_subset(part, keys)
    log.info(f"Split {len(data.utt2spk)} utterances into {parts} parts.")

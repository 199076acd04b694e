"""Dividing a data directory among jobs."""

from pathlib import Path

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import DataDir


def for_jobs(data: DataDir, count: int) -> list[DataDir]:
    """Divide the speakers among at most `count` jobs, as any split of the directory does.

    Files such as trans.JOB and ali.JOB.gz then fit that split, as Kaldi's scripts expect.
    """
    if (count := min(count, len(data.spk2utt))) <= 1:
        return [data]
    parts = divide(data.spk2utt, earlier_split(data, count))
    return [data.of_speakers(speakers) for speakers in parts]


def split_folders(data: DataDir, count: int, per_utt: bool = False) -> list[Path]:
    """Name the folder of each job, as Kaldi's split_data.sh does."""
    split = data.path / f"split{count}{'utt' if per_utt else ''}"
    return [split / str(job) for job in range(1, count + 1)]


def earlier_split(data: DataDir, count: int, per_utt: bool = False) -> list[list[str]]:
    """List the speakers or utterances that each job has in the directory's split, if any."""
    return [_members(folder, per_utt) for folder in split_folders(data, count, per_utt)]


def divide(groups: dict[str, list[str]], earlier: list[list[str]]) -> list[list[str]]:
    """Share out the groups' names: as they were `earlier` if possible, or else evenly."""
    parts = [[name for name in names if name in groups] for names in earlier]
    if all(parts) and sorted(name for names in parts for name in names) == sorted(groups):
        return parts
    return _balanced(groups, len(earlier))


def _members(part: Path, per_utt: bool) -> list[str]:
    try:
        return list(DataDir(part).utt2spk if per_utt else DataDir(part).spk2utt)
    except AdaptError:
        return []


def _balanced(groups: dict[str, list[str]], count: int) -> list[list[str]]:
    """Runs of neighbouring groups, with about as many utterances in each."""
    waiting, left, parts = list(groups)[::-1], sum(map(len, groups.values())), []
    for remaining in range(count, 0, -1):
        names = [waiting.pop()]
        size = len(groups[names[0]])
        while len(waiting) >= remaining and size + len(groups[waiting[-1]]) / 2 <= left / remaining:
            names.append(waiting.pop())
            size += len(groups[names[-1]])
        parts.append(names)
        left -= size
    return parts

from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_check import DataCheck
from adapt_tools.io.corpus.data_dir import DataDir, group_by_speaker


@program("<data-dir>")
@option("fix", False, "Sort the files and keep the utterances that all of them have.")
def command(folder: str, *, fix: bool) -> None:
    """Check that the files of a data directory are sorted and agree, or make them so.

    e.g.: adapt-tools check-data --fix data/train
    """
    data = DataDir(Path(folder))
    check = DataCheck(data)
    if data.has("text"):
        _ = data.transcripts  # Reading them warns of odd spaces.
    for problem in check.problems + check.remarks:
        log.warning(problem)
    if check.problems and not fix:
        raise AdaptError(f"{folder} has {len(check.problems)} problems. --fix repairs them.")
    if fix and check.problems + check.remarks:
        check.repair()
        log.info(f"Repaired {folder}; the old files are in its .backup.")
    groups = group_by_speaker({key: data.utt2spk[key] for key in check.utterances})
    if [key for keys in groups.values() for key in keys] != check.utterances:
        log.warning(
            "The utterances sort differently from their speakers. That is no trouble here, but "
            "Kaldi's scripts need each utterance's key to start with its speaker's."
        )
    log.info(f"{folder} has {len(check.utterances)} utterances of {len(groups)} speakers.")

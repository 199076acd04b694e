from pathlib import Path

from adapt_tools.cli.command import POSITIVE, program
from adapt_tools.jobs import run_job


@program("<task-dir> <job>")
def command(folder: str, number: str) -> None:
    """Do one job of a program that was given --nj or --cmd. That program starts it.

    <task-dir> holds Python pickles, which can run any code, so never give it someone else's.

    e.g.: adapt-tools run-job transcripts/log/.jobs.5f0c2a91.tmp 3
    """
    run_job(Path(folder), POSITIVE.argument("job number", number))

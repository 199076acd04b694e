from pathlib import Path

from adapt_tools.cli.catalog import KALDI_NAMES, summaries
from adapt_tools.cli.command import option, program
from adapt_tools.io.streams.outputs import write_text


@program("")
@option("list", False, "Print the programs and what each does, in place of the folder.")
def command(*, list: bool) -> None:
    """Print the folder of programs that bear Kaldi's names.

    To swap them into a recipe, put this at the end of its path.sh:

    export PATH=$(adapt-tools kaldi-bin):$PATH
    """
    folder = Path(__file__).resolve().parents[2] / "kaldi_bin"
    lines = summaries(KALDI_NAMES) if list else [str(folder)]
    write_text("-", "".join(f"{line}\n" for line in lines))

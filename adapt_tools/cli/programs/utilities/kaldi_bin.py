from pathlib import Path

from adapt_tools.cli.command import program
from adapt_tools.io.streams.outputs import write_text


@program("")
def command() -> None:
    """Print the folder of programs that bear Kaldi's names.

    To swap them into a recipe, put this at the end of its path.sh:

    export PATH=$(adapt-tools kaldi-bin):$PATH
    """
    write_text("-", f"{Path(__file__).resolve().parents[2] / 'kaldi_bin'}\n")

import re
import shlex
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_check import DataCheck
from adapt_tools.io.corpus.data_dir import KNOWN_FILES, DataDir
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.streams.outputs import copy_file
from adapt_tools.io.streams.stale import set_aside


@program("<data-dir> <new-data-dir>")
@option("relative-to", ".", "The folder in which the paths and commands of the scp files work.")
def command(source: str, output: str, *, relative_to: str) -> None:
    """Copy the lists of a data directory, so that the copy works from any folder.

    Paths in its scp files become absolute, and their commands first change to --relative-to. The
    audio and the archives stay where they are.

    e.g.: adapt-tools copy-data corpus/train data/train
    """
    data, folder, base = DataDir(Path(source)), Path(output), Path(relative_to).absolute()
    if folder.resolve() == data.path.resolve():
        raise AdaptError(f"The new data directory must not be {source} itself.")
    DataCheck(data)  # What cannot be repaired is best named in the user's own file.
    folder.mkdir(parents=True, exist_ok=True)
    set_aside(folder, (name for name in KNOWN_FILES if not data.has(name)), f"{source} has none")
    for name in filter(data.has, KNOWN_FILES):
        if name.endswith(".scp"):
            lines = data.lines(name).items()
            write_rows(folder / name, ((key, _anchored(place, base)) for key, place in lines))
        else:
            copy_file(data.path / name, folder / name)
    log.info(f"Copied the lists of {len(data.utt2spk)} utterances.")


def _anchored(location: str, base: Path) -> str:
    if re.search(r"\|(\[[^][]*\])?$", location):
        return f"cd {shlex.quote(str(base))} && {location}"
    return location if location.startswith("/") else f"{base}/{location}"

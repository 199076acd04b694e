from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_check import DataCheck
from adapt_tools.io.corpus.data_dir import KNOWN_FILES, DataDir, ListedData
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.kaldi.scripts import anchored
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.streams.outputs import copy_file
from adapt_tools.io.streams.stale import set_aside


@program("<data> <new-data-dir>")
@option("relative-to", ".", "The folder in which the paths and commands of the scp files work.")
def command(source: str, output: str, *, relative_to: str) -> None:
    """Copy the lists of a data directory, so that the copy works from any folder.

    Paths in its scp files become absolute, and their commands first change to --relative-to. The
    audio and the archives stay where they are. A plain folder of recordings gets its lists.

    e.g.: adapt-tools copy-data corpus/train data/train
    """
    data, folder, base = (
        open_data(Path(source), textgrids=True),
        Path(output),
        Path(relative_to).absolute(),
    )
    if folder.resolve() == data.path.resolve():
        raise AdaptError(f"The new data directory must not be {source} itself.")
    if not isinstance(data, ListedData):
        DataCheck(data)  # What cannot be repaired is best named in the user's own file.
    folder.mkdir(parents=True, exist_ok=True)
    set_aside(folder, (name for name in KNOWN_FILES if not data.has(name)), f"{source} has none")
    if isinstance(data, ListedData):
        data.write_subset(folder, data.utt2spk)
    else:
        _copy_lists(data, folder, base)
    log.info(f"Copied the lists of {len(data.utt2spk)} utterances.")


def _copy_lists(data: DataDir, folder: Path, base: Path) -> None:
    for name in filter(data.has, KNOWN_FILES):
        if name.endswith(".scp"):
            lines = data.lines(name).items()
            write_rows(folder / name, ((key, anchored(place, base)) for key, place in lines))
        else:
            copy_file(data.path / name, folder / name)

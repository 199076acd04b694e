import importlib
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.errors import AdaptError

_RELEASED = ("an4",)
_SYNTHETIC = ("digits",)


@program("<name> <release-dir> <out-dir>", "<name> <out-dir>")
def command(name: str, *folders: str) -> None:
    """Turn a corpus as released into data directories and a dictionary, or synthesise one.

    Released: an4. Synthetic, with no <release-dir>: digits.

    e.g.: adapt-tools prepare-corpus an4 downloads/an4 corpus
    """
    if name not in (_RELEASED if len(folders) == 2 else _SYNTHETIC):
        raise AdaptError(
            f"The corpora are {', '.join(_RELEASED)} with a <release-dir>, and "
            f"{', '.join(_SYNTHETIC)} without; not {name} with {len(folders)} folders."
        )
    paths = [Path(folder).resolve() for folder in folders]
    if len(paths) == 2 and not paths[0].is_dir():
        raise AdaptError(f"The folder {folders[0]} does not exist.")
    importlib.import_module(f"adapt_tools.corpora.{name}").prepare(*paths)
    log.info(f"Prepared {name} in {folders[-1]}.")

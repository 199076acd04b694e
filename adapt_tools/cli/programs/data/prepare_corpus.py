import importlib
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError

# Each name's function in `corpora`, which is imported only when it is needed.
_RELEASED = {name: f"{name}.prepare" for name in ("an4", "asterisk", "babel", "ocean")}
_RELEASED["an4-part"] = "an4.prepare_part"
_WITH_LEXICON = {name: f"{name}.prepare" for name in ("callhome", "folder", "libri", "rm")}
_SYNTHETIC = {
    "digits": "digits.prepare",
    "tutorial": "digits.prepare_tutorial",
    "numbers": "numbers.prepare",
    "numbers-part": "numbers.prepare_part",
}


@program("<name> <release-dir> <out-dir>", "<name> <out-dir>")
@option("lexicon", "", "File of words and their phones: needed for callhome, folder and libri.")
def command(name: str, *folders: str, lexicon: str) -> None:
    """Turn a corpus as released into data directories and a dictionary, or synthesise one.

    Released: an4, an4-part, asterisk, babel, callhome, libri, ocean, rm. Synthetic, with no
    <release-dir>: digits, numbers, numbers-part, and tutorial, which is plain folders. The name
    folder takes any speech and dictionary that train does, and holds out a tenth of the speakers
    for dev and a tenth for eval.

    e.g.: adapt-tools prepare-corpus an4 downloads/an4 corpus
    """
    released = _RELEASED | _WITH_LEXICON
    if name not in (known := released if len(folders) == 2 else _SYNTHETIC):
        raise AdaptError(
            f"The corpora are {', '.join(released)} with a <release-dir>, and "
            f"{', '.join(_SYNTHETIC)} without; not {name} with {len(folders)} folders."
        )
    if lexicon and name not in _WITH_LEXICON:
        raise AdaptError(f"{name} has its own lexicon, and takes no --lexicon.")
    paths = [Path(path).resolve() for path in (*folders, lexicon) if path]
    if len(folders) == 2 and not paths[0].is_dir():
        raise AdaptError(f"The folder {folders[0]} does not exist.")
    module, function = known[name].split(".")
    getattr(importlib.import_module(f"adapt_tools.corpora.{module}"), function)(*paths)
    log.info(f"Prepared the corpus {name}.")

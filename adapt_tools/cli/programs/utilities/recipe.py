import os
import shutil
import signal
import sys
from pathlib import Path

from adapt_tools.cli.command import program
from adapt_tools.errors import AdaptError
from adapt_tools.io.streams import pipes
from adapt_tools.io.streams.outputs import write_text


def recipes_folder() -> Path:
    """Find the recipes. A wheel carries them, and an editable install uses the checkout's."""
    package = Path(__file__).resolve().parents[3]
    return (package / "share" if (package / "share").is_dir() else package.parent) / "recipes"


@program("", "<name> [options]...")
def command(name: str = "", *arguments: str) -> None:
    """Run a recipe. With no name, print the folder of the recipes, which has conf/ beside it.

    For a recipe's own options: adapt-tools recipe NAME --help

    e.g.: adapt-tools recipe an4 --nj 8 --cmd queue.pl
    """
    folder = recipes_folder()
    if not name:
        write_text("-", f"{folder}\n")
        return
    if name not in (names := sorted(path.parent.name for path in folder.glob("*/run.sh"))):
        raise AdaptError(f"There is no recipe '{name}'. They are: {', '.join(names)}.")
    environment = dict(pipes.environment or os.environ)
    if launcher := shutil.which(sys.argv[0]):  # Its folder may not be on PATH.
        environment["PATH"] = os.pathsep.join(
            [str(Path(launcher).absolute().parent), *os.get_exec_path()]
        )
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores them, and bash would too.
        signal.signal(number, signal.SIG_DFL)
    os.execvpe("bash", ["bash", str(folder / name / "run.sh"), *arguments], environment)

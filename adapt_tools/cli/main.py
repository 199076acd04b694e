"""Entry points. A program's module is imported only when it runs, to keep start-up short."""

import gc
import io
import os
import signal
import sys
from typing import NoReturn

from adapt_tools import log
from adapt_tools.cli.catalog import GROUPS, PACKAGES, load, summaries
from adapt_tools.errors import (
    EXIT_ERROR,
    EXIT_NOTHING_PROCESSED,
    EXIT_USAGE,
    AdaptError,
    NothingProcessedError,
    ReaderGoneError,
)
from adapt_tools.io.streams import pipes
from adapt_tools.kernels import native

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def acc_stats() -> NoReturn:
    """Start the installed command acc-stats."""
    run("acc-stats", sys.argv[1:])


def est_cmllr() -> NoReturn:
    """Start the installed command est-cmllr."""
    run("est-cmllr", sys.argv[1:])


def est_sva() -> NoReturn:
    """Start the installed command est-sva."""
    run("est-sva", sys.argv[1:])


def est_cat() -> NoReturn:
    """Start the installed command est-cat."""
    run("est-cat", sys.argv[1:])


def apply_transform() -> NoReturn:
    """Start the installed command apply-transform."""
    run("apply-transform", sys.argv[1:])


def main() -> NoReturn:
    """Start adapt-tools, whose first argument names a program."""
    name = sys.argv[1] if len(sys.argv) > 1 else None
    if name in PACKAGES:
        run(name, sys.argv[2:])
    if name == "--version":
        from importlib.metadata import version

        print(f"adapt-tools {version('adapt-tools')}")
        sys.exit(0)
    if name in (None, "--help", "-h"):
        print(_overview(), file=sys.stdout if name else sys.stderr)
        sys.exit(0 if name else EXIT_USAGE)
    from difflib import get_close_matches

    guess = "".join(f" Did you mean {match}?" for match in get_close_matches(name, PACKAGES, 1))
    log.error(f"There is no program '{name}'.{guess} See adapt-tools --help.")
    sys.exit(EXIT_USAGE)


def run(name: str, arguments: list[str]) -> NoReturn:
    """Run a program and exit, turning each expected failure into one ERROR line and a status."""
    if sys.getfilesystemencoding() != "utf-8":
        # Keys, words and paths must be the same text, whether from a file or the command line.
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    log.program = name
    if isinstance(sys.stderr, io.TextIOWrapper):
        # Keys reach the log as they were read.
        sys.stderr.reconfigure(encoding="utf-8", errors="surrogateescape")
    # Leave by an exception, so that unfinished outputs are removed.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    # BLAS reads its limit as it loads. The user's pipes get the environment unchanged.
    pipes.environment = dict(os.environ)
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    gc.disable()  # Importing makes many objects and no garbage.
    program = load(name)
    gc.freeze()
    gc.enable()
    native.reuse_freed_memory()
    try:
        status = program.run(name, arguments)
        sys.stdout.flush()
        os._exit(status)  # All is written, and taking NumPy apart would add a fifth to a short run.
    except NothingProcessedError as error:
        _fail(str(error), EXIT_NOTHING_PROCESSED)
    except ReaderGoneError as error:
        # The next program may have read all that it needs, so leave the verdict to it.
        log.warning(str(error))
        sys.exit(128 + signal.SIGPIPE)
    except AdaptError as error:
        _fail(str(error), EXIT_ERROR)
    except OSError as error:
        _fail(f"{error.filename or 'Input or output'}: {error.strerror}.", EXIT_ERROR)
    except ModuleNotFoundError as error:
        extra = "network" if error.name == "torch" else "recipes"
        _fail(
            f"{name} needs the package {error.name}. Install adapt-tools with its extra: "
            f"pip install '.[{extra}]'",
            EXIT_ERROR,
        )
    except MemoryError:
        _fail("Out of memory.", EXIT_ERROR)


def _fail(message: str, status: int) -> NoReturn:
    log.error(message)
    sys.exit(status)


def _overview() -> str:
    lines = ["Usage: adapt-tools <program> [options] <arguments>"]
    for title, package, names in GROUPS:
        if package != "kaldi":
            lines += ["", f"{title}:", *summaries(names)]
    lines += ["", "For the programs with Kaldi's names: adapt-tools kaldi-bin --list"]
    return "\n".join([*lines, "For details: adapt-tools <program> --help"])

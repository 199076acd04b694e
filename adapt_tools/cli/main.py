"""Entry points. A program's module is imported only when it runs, to keep start-up short."""

import gc
import importlib
import io
import os
import signal
import sys
from typing import TYPE_CHECKING, NoReturn

from adapt_tools import log
from adapt_tools.errors import AdaptError, NothingProcessedError, ReaderGoneError
from adapt_tools.io import pipes
from adapt_tools.kernels import native

if TYPE_CHECKING:
    from adapt_tools.cli.command import Program

PROGRAMS = {
    "Adaptation": (
        "transcribe",
        "force-align",
        "adapt",
        "adapt-model",
        "acc-stats",
        "sum-stats",
        "est-cmllr",
        "est-sva",
        "est-spk-vecs",
        "est-mllr",
        "est-cat",
        "est-map",
        "est-affinity",
        "est-basis",
        "build-regression-tree",
        "est-clusters",
        "apply-transform",
        "compute-loglikes",
    ),
    "Data and features": (
        "prepare-corpus",
        "copy-data",
        "check-data",
        "split-data",
        "compute-mfcc",
        "compute-plp",
        "compute-cmvn",
        "process-feats",
    ),
    "Training": (
        "init-mono",
        "acc-train-stats",
        "est-gmm",
        "est-lda",
        "est-mllt",
        "build-tree",
        "convert-ali",
        "init-ubm",
        "acc-ubm-stats",
        "est-ubm",
        "init-sgmm",
        "est-sgmm",
        "init-space",
        "est-space",
    ),
    "Decoding and scoring": (
        "share-phones",
        "make-lm",
        "prepare-lang",
        "make-graph",
        "align",
        "decode",
        "score",
        "report",
    ),
    "Lattices": (
        "decode-lattices",
        "rescore-lattices",
        "rescore-lm",
        "prune-lattices",
        "tune-weights",
    ),
    "Utilities": ("recipe", "kaldi-bin", "copy-table", "copy-model", "sum-matrices"),
    "Kaldi's names": (
        "gmm-est-fmllr",
        "gmm-est-fmllr-gpost",
        "gmm-est-basis-fmllr",
        "gmm-est-basis-fmllr-gpost",
        "gmm-post-to-gpost",
        "gmm-acc-stats-ali",
        "gmm-acc-stats-twofeats",
        "gmm-align-compiled",
        "gmm-latgen-faster",
        "gmm-rescore-lattice",
        "sgmm2-est-fmllr",
        "sgmm2-est-spkvecs",
        "sgmm2-est-spkvecs-gpost",
        "sgmm2-post-to-gpost",
        "sgmm2-gselect",
        "sgmm2-latgen-faster",
        "sgmm2-rescore-lattice",
        "lattice-determinize-pruned",
        "lattice-to-post",
        "weight-silence-post",
        "ali-to-post",
        "transform-feats",
        "compose-transforms",
    ),
}

# Kaldi's exit codes.
EXIT_USAGE = EXIT_NOTHING_PROCESSED = 1
EXIT_ERROR = 255

_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


def acc_stats() -> NoReturn:
    run("acc-stats", sys.argv[1:])


def est_cmllr() -> NoReturn:
    run("est-cmllr", sys.argv[1:])


def est_sva() -> NoReturn:
    run("est-sva", sys.argv[1:])


def est_cat() -> NoReturn:
    run("est-cat", sys.argv[1:])


def apply_transform() -> NoReturn:
    run("apply-transform", sys.argv[1:])


def main() -> NoReturn:
    name = sys.argv[1] if len(sys.argv) > 1 else None
    names = [name for group in PROGRAMS.values() for name in group]
    if name in names:
        run(name, sys.argv[2:])
    if name == "--version":
        from importlib.metadata import version

        print(f"adapt-tools {version('adapt-tools')}")
        sys.exit(0)
    if name in (None, "--help", "-h"):
        print(_overview(), file=sys.stdout if name else sys.stderr)
        sys.exit(0 if name else EXIT_USAGE)
    from difflib import get_close_matches

    guess = "".join(f" Did you mean {match}?" for match in get_close_matches(name, names, 1))
    log.error(f"There is no program '{name}'.{guess} See adapt-tools --help.")
    sys.exit(EXIT_USAGE)


def load(name: str) -> "Program":
    return importlib.import_module(f"adapt_tools.cli.programs.{name.replace('-', '_')}").command


def run(name: str, arguments: list[str]) -> NoReturn:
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
        _fail(
            f"{name} needs the package {error.name}. Install adapt-tools with its extra: "
            "pip install '.[recipes]'",
            EXIT_ERROR,
        )
    except MemoryError:
        _fail("Out of memory.", EXIT_ERROR)


def _fail(message: str, status: int) -> NoReturn:
    log.error(message)
    sys.exit(status)


def _overview() -> str:
    lines = ["Usage: adapt-tools <program> [options] <arguments>"]
    for title, names in PROGRAMS.items():
        lines += ["", f"{title}:", *(f"  {name:<25}{load(name).summary}" for name in names)]
    return "\n".join([*lines, "", "For details: adapt-tools <program> --help"])

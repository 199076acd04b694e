"""Every program by name, in the groups that `adapt-tools --help` shows."""

import importlib
from collections.abc import Sequence
from typing import Any, NamedTuple


class Group(NamedTuple):
    """Lists the programs under one heading of the help, which are one package of `programs`."""

    title: str
    package: str
    programs: tuple[str, ...]


GROUPS = (
    Group(
        "Adaptation",
        "adaptation",
        (
            "train",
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
    ),
    Group(
        "Data and features",
        "data",
        (
            "prepare-corpus",
            "copy-data",
            "check-data",
            "split-data",
            "compute-mfcc",
            "compute-plp",
            "compute-pitch",
            "append-bottleneck",
            "compute-cmvn",
            "process-feats",
        ),
    ),
    Group(
        "Training",
        "training",
        (
            "train-gmm",
            "train-bottleneck",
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
    ),
    Group(
        "Decoding and scoring",
        "decoding",
        (
            "share-phones",
            "make-lm",
            "prepare-lang",
            "make-graph",
            "align",
            "decode",
            "score",
            "report",
        ),
    ),
    Group(
        "Lattices",
        "lattices",
        (
            "decode-lattices",
            "combine-systems",
            "rescore-lattices",
            "rescore-lm",
            "prune-lattices",
            "tune-weights",
        ),
    ),
    Group(
        "Utilities",
        "utilities",
        (
            "recipe",
            "kaldi-bin",
            "copy-table",
            "copy-model",
            "model-info",
            "sum-matrices",
            "run-job",
        ),
    ),
    Group(
        "Kaldi's names",
        "kaldi",
        (
            "gmm-est-fmllr",
            "gmm-est-fmllr-gpost",
            "gmm-est-fmllr-raw",
            "gmm-est-fmllr-raw-gpost",
            "gmm-est-basis-fmllr",
            "gmm-est-basis-fmllr-gpost",
            "gmm-basis-fmllr-accs-gpost",
            "gmm-basis-fmllr-training",
            "gmm-post-to-gpost",
            "gmm-acc-stats-ali",
            "gmm-acc-stats-twofeats",
            "gmm-align-compiled",
            "gmm-latgen-faster",
            "gmm-latgen-faster-parallel",
            "gmm-rescore-lattice",
            "fgmm-global-acc-stats",
            "fgmm-global-sum-accs",
            "fgmm-global-est",
            "fgmm-global-to-gmm",
            "sgmm2-init",
            "sgmm2-info",
            "sgmm2-copy",
            "sgmm2-gselect",
            "sgmm2-align-compiled",
            "sgmm2-post-to-gpost",
            "sgmm2-acc-stats",
            "sgmm2-acc-stats-gpost",
            "sgmm2-acc-stats2",
            "sgmm2-sum-accs",
            "sgmm2-est",
            "sgmm2-est-ebw",
            "sgmm2-est-spkvecs",
            "sgmm2-est-spkvecs-gpost",
            "sgmm2-comp-prexform",
            "sgmm2-est-fmllr",
            "sgmm2-latgen-faster",
            "sgmm2-latgen-faster-parallel",
            "sgmm2-rescore-lattice",
            "lattice-determinize-pruned",
            "lattice-determinize-pruned-parallel",
            "lattice-to-post",
            "weight-silence-post",
            "ali-to-post",
            "transform-feats",
            "compose-transforms",
        ),
    ),
)

PACKAGES = {name: group.package for group in GROUPS for name in group.programs}
# What kaldi-bin holds. init-ubm is also one of our own training programs.
KALDI_NAMES = (*GROUPS[-1].programs, "init-ubm")


def load(name: str) -> Any:
    """Import a `Program` by its name."""
    module = f"adapt_tools.cli.programs.{PACKAGES[name]}.{name.replace('-', '_')}"
    return importlib.import_module(module).command


def summaries(names: Sequence[str]) -> list[str]:
    """Lay out a line for each program, with the first line of its help."""
    width = max(26, *map(len, names))
    return [f"  {name:<{width}}  {load(name).summary}" for name in names]

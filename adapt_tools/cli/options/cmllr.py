"""The options that choose a CMLLR estimator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from adapt_tools import log
from adapt_tools.adapt.cmllr.cluster_prior import toward_clusters
from adapt_tools.adapt.cmllr.estimator import FORMS, Cmllr
from adapt_tools.adapt.cmllr.penalties import (
    Penalties,
    Penalty,
    feature_variances,
    frobenius,
    manifold,
    toward_identity,
)
from adapt_tools.arrays import Doubles, is_bounded
from adapt_tools.cli.command import AMOUNT, COUNT, INTEGERS, LIMIT, option, options
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.matrices import read_matrix
from adapt_tools.io.kaldi.scripts import read_file
from adapt_tools.models.model import Model

KALDI_OPTIONS = options(
    option("fmllr-update-type", "full", "Form of the transform.", FORMS),
    option(
        "fmllr-min-count", 500.0, "At or below this count, the transform is the identity.", LIMIT
    ),
    option(
        "fmllr-num-iters",
        None,
        "Sweeps over the rows: by default 40 for a GMM, and to convergence for an SGMM.",
        COUNT,
    ),
)
SIZE_SCALE = option("size-scale", 0.2, "How many bases are used for each frame.", AMOUNT)
CMLLR_OPTIONS = options(
    KALDI_OPTIONS,
    option("fmllr-blocks", "", "Sizes of the blocks, like 13:13:13; by default thirds.", INTEGERS),
    option(
        "penalty",
        "manifold",
        "What --theta weighs.",
        ("manifold", "frobenius", "identity", "clusters"),
    ),
    option("theta", 0.0, "Weight of the penalty; for identity, in frames.", AMOUNT),
    option("affinity", "", "File from est-affinity, for the manifold penalty."),
    option("standardise", False, "Weigh that penalty as if each feature had a variance of 1."),
    option("basis", "", "File from est-basis or Kaldi, within which the transform is to lie."),
    SIZE_SCALE,
)


def cmllr_estimator(
    model: Model,
    fmllr_update_type: str,
    fmllr_min_count: float,
    fmllr_num_iters: int | None,
    fmllr_blocks: tuple[int, ...] = (),
    penalty: str = "manifold",
    theta: float = 0.0,
    affinity: str = "",
    basis: str = "",
    size_scale: float = 0.2,
    standardise: bool = False,
) -> Cmllr:
    """Make the estimator that the values of `CMLLR_OPTIONS` describe."""
    if standardise and not affinity:
        raise AdaptError("--standardise is for the manifold penalty, and needs --affinity.")
    chosen = _penalties(model, penalty, theta, affinity, standardise)
    if basis:
        from adapt_tools.adapt.cmllr.basis import Basis, BasisCmllr
        from adapt_tools.models.basis_file import load_basis

        if fmllr_update_type != "full" or not size_scale:
            raise AdaptError("--basis needs --fmllr-update-type=full, and --size-scale above 0.")
        search = Basis(load_basis(basis, model), size_scale)
        search = search if fmllr_num_iters is None else search._replace(num_iters=fmllr_num_iters)
        return BasisCmllr(model, min_count=fmllr_min_count, penalties=chosen, basis=search)
    return Cmllr(model, fmllr_update_type, fmllr_min_count, fmllr_num_iters, fmllr_blocks, chosen)


def cmllr_factory(given: dict[str, Any]) -> Callable[[Model], Cmllr]:
    """Bind the values of `CMLLR_OPTIONS`, for a job that will have the model."""
    return partial(cmllr_estimator, **given)


def _penalties(
    model: Model, kind: str, theta: float, name: str, standardise: bool
) -> Penalties | None:
    if kind != "manifold":
        if name:
            raise AdaptError(f"--affinity is for the manifold penalty, not --penalty={kind}.")
        if kind == "clusters":
            model.require_clusters()
            return lambda classes: [toward_clusters(model, theta, stats) for stats in classes]
        one = frobenius(model.dim, theta) if kind == "frobenius" else toward_identity(model, theta)
        return lambda classes: [one] * len(classes)
    if not name:
        if theta:
            raise AdaptError("--theta needs --affinity, or another --penalty.")
        return None
    if not theta:
        log.warning("--affinity has no effect while --theta is 0.")
    variances = feature_variances(model) if standardise else 1.0
    each = [manifold(affinity, theta, variances) for affinity in _read_affinities(name, model)]

    def for_classes(classes: tuple[Any, ...]) -> list[Penalty]:
        if (num_classes := len(classes)) != len(each):
            raise AdaptError(
                f"{name} has {len(each)} regression classes, but {num_classes} are estimated. "
                "Give --silence-phones to both est-affinity and the estimation, or to neither."
            )
        return each

    return for_classes


def _read_affinities(name: str, model: Model) -> Doubles:
    """Shape (classes, dim + 1, dim + 1)."""
    matrix, size = read_file(name, read_matrix, "an affinity").astype(np.float64), model.dim + 1
    if matrix.shape not in ((size, size), (2 * size, size)):
        raise AdaptError(
            f"The affinity in {name} is {len(matrix)} x {matrix.shape[1]}, but {model.name} needs "
            f"{size} x {size} for each class. Run est-affinity on the features that the model sees."
        )
    parts = matrix.reshape(-1, size, size)
    if is_bounded(parts):
        symmetric, slack = (parts + parts.transpose(0, 2, 1)) / 2, 1e-5 * abs(parts).max()
        if abs(parts - symmetric).max() <= slack and np.linalg.eigvalsh(symmetric).min() >= -slack:
            return symmetric
    raise AdaptError(f"{name} is no affinity: it must be symmetric and positive semi-definite.")

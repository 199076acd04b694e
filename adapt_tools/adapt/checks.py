"""Checks that adaptation from a user's files fits a model, and that the kinds can be combined."""

from collections.abc import Collection

import numpy as np

from adapt_tools.adapt import offsets, transforms
from adapt_tools.arrays import Reals, is_bounded
from adapt_tools.errors import AdaptError
from adapt_tools.models.model import Model


def check_combination(fields: Collection[str]) -> None:
    """Raise unless these fields of `Adaptation` can be used together."""
    if "mllr" in fields and "cat" in fields:
        raise AdaptError(
            "MLLR (--mllr) and cluster weights (--cat) both set the means. Use one of them."
        )


def check_value(field: str, subject: str, value: Reals, model: Model, has_classes: bool) -> None:
    """Raise unless `value` is a valid `field` of an `Adaptation` of this model.

    `subject` names the value in the message. `has_classes` says whether silence phones were given.
    """
    if field == "spk_vecs":
        if len(value) != (size := model.sgmm.speaker_dim):
            has = (
                f"a speaker subspace of {size}"
                if size
                else "no speaker subspace (is it an .alimdl?)"
            )
            raise AdaptError(f"{subject} has {len(value)} dimensions, but {model.name} has {has}.")
    elif field == "cat" and model.space:
        leaves = model.tree.num_leaves if model.tree else 1
        _check_by_leaf(subject, value, model.name, leaves, 1, 1 + len(model.space.names))
        if (value[:, 0] != 1).any():
            raise AdaptError(f"{subject} must start with the bias cluster's weight, which is 1.")
    elif field == "cat":
        clusters, tree = model.require_clusters()
        _check_by_leaf(
            subject, value, model.name, tree.num_leaves, 1, 1 + len(clusters.mllr) + model.dim
        )
    elif field == "mllr":
        leaves = model.tree.num_leaves if model.tree else 1
        _check_by_leaf(subject, value, model.name, leaves, model.gmms.dim, model.dim + 1)
    elif field == "map":
        offsets.check(subject, value, model)
    elif field == "sva":
        _check_affine(subject, value, model.name, model.sgmm.subspace_dim, "subspace ", has_classes)
    else:
        _check_affine(subject, value, model.name, model.dim, "", has_classes)
    if not is_bounded(value):
        raise AdaptError(f"{subject} holds NaN or infinite values.")
    if field == "cmllr":
        parts = np.split(value, len(value) // model.dim)
        if not all(np.isfinite(transforms.log_determinant(part, model.dim)) for part in parts):
            raise AdaptError(f"{subject} is singular.")


def _check_by_leaf(
    subject: str, value: Reals, name: str, leaves: int, rows: int, columns: int
) -> None:
    if value.shape not in ((rows, columns), (leaves * rows, columns)):
        raise AdaptError(
            f"{subject} is {len(value)} x {value.shape[1]}, but {name} needs {rows} x {columns} "
            f"for each of {leaves} classes. Give the --regression-tree or the cluster model that "
            "it was estimated with."
        )


def _check_affine(
    subject: str, transform: Reals, name: str, dim: int, space: str, has_classes: bool
) -> None:
    if transform.shape not in ((dim, dim + 1), (2 * dim, dim + 1)):
        raise AdaptError(
            f"{subject} is {len(transform)} x {transform.shape[1]}, but {name} has {dim} {space}"
            f"dimensions and needs {dim} x {dim + 1}. Was it estimated with another model?"
        )
    if len(transform) > dim and not has_classes:
        raise AdaptError(
            f"{subject} has two regression classes. Give the --silence-phones that it was "
            "estimated with."
        )

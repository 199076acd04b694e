"""Each kind of adaptation parameters: its name, its tables, and how it must fit a model."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from adapt_tools.adapt import offsets, transforms
from adapt_tools.arrays import Reals, is_bounded
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import MATRIX, VECTOR, Codec
from adapt_tools.models.model import Model


class Kind(NamedTuple):
    """What the programs need to know about one field of `Adaptation`.

    noun: for one speaker's value. plural: for the summary of an estimator.
    contents: of its table, for the help of the option that has the field's name.
    check: raises unless a value fits the model. Its arguments are those of `check_value`.
    """

    noun: str
    plural: str
    contents: str
    check: Callable[[str, Reals, Model, bool], None]
    codec: Codec[Any] = MATRIX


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
    if not is_bounded(value):
        raise AdaptError(f"{subject} holds NaN or infinite values.")
    KINDS[field].check(subject, value, model, has_classes)


def _check_cmllr(subject: str, value: Reals, model: Model, has_classes: bool) -> None:
    _check_affine(subject, value, model.name, model.dim, "", has_classes)
    parts = np.split(value, len(value) // model.dim)
    if not all(np.isfinite(transforms.log_determinant(part, model.dim)) for part in parts):
        raise AdaptError(f"{subject} is singular.")


def _check_sva(subject: str, value: Reals, model: Model, has_classes: bool) -> None:
    _check_affine(subject, value, model.name, model.sgmm.subspace_dim, "subspace ", has_classes)


def _check_speaker_vector(subject: str, value: Reals, model: Model, has_classes: bool) -> None:
    if len(value) != (size := model.sgmm.speaker_dim):
        has = f"a speaker subspace of {size}" if size else "no speaker subspace (is it an .alimdl?)"
        raise AdaptError(f"{subject} has {len(value)} dimensions, but {model.name} has {has}.")


def _check_mllr(subject: str, value: Reals, model: Model, has_classes: bool) -> None:
    _check_by_leaf(subject, value, model, model.gmms.dim, model.dim + 1)


def _check_weights(subject: str, value: Reals, model: Model, has_classes: bool) -> None:
    if model.space:
        _check_by_leaf(subject, value, model, 1, 1 + len(model.space.names))
        if (value[:, 0] != 1).any():
            raise AdaptError(f"{subject} must start with the bias cluster's weight, which is 1.")
    else:
        clusters, _ = model.require_clusters()
        _check_by_leaf(subject, value, model, 1, 1 + len(clusters.mllr) + model.dim)


def _check_offsets(subject: str, value: Reals, model: Model, has_classes: bool) -> None:
    offsets.check(subject, value, model)


KINDS = {
    "cmllr": Kind("transform", "transforms", "CMLLR transforms", _check_cmllr),
    "sva": Kind("SVA transform", "transforms", "an SGMM's SVA transforms", _check_sva),
    "spk_vecs": Kind(
        "speaker vector", "vectors", "an SGMM's speaker vectors", _check_speaker_vector, VECTOR
    ),
    "mllr": Kind("MLLR transform", "transforms", "transforms of a GMM's means", _check_mllr),
    "cat": Kind(
        "set of cluster weights",
        "sets of weights",
        "a cluster model's or a space's weights",
        _check_weights,
    ),
    "map": Kind(
        "set of MAP offsets",
        "sets of offsets",
        "MAP offsets, which are applied last",
        _check_offsets,
    ),
}


def _check_by_leaf(subject: str, value: Reals, model: Model, rows: int, columns: int) -> None:
    name, leaves = model.name, model.regression_tree.num_leaves if model.regression_tree else 1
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

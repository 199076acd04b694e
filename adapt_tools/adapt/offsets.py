"""What MAP gives for a speaker: offsets to the parameters of some of a model's Gaussians.

They are a matrix with a row for each Gaussian that changes, in ascending order. A row starts with
the Gaussian's number. The model's last Gaussian always has a row, which tells another model apart.

For a GMM, the row goes on with the offsets to its log weight, its mean and its log variances. For
an SGMM, it goes on with those to M_i, row by row, and to the lower triangle of Sigma_i.
"""

from dataclasses import replace

import numpy as np

from adapt_tools.adapt.estimator import Estimator, S
from adapt_tools.arrays import Doubles, Mask, Reals, is_bounded, unpack
from adapt_tools.errors import AdaptError
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import Sgmm

_MAX_LOG_OFFSET = 30.0  # Beyond this, a weight or a variance may leave the range of float32.


def as_rows(offsets: Doubles, changed: Mask) -> Doubles:
    """Convert offsets (Gaussians, parameters) to the stored form, for those that changed."""
    numbers = np.append(np.flatnonzero(changed[:-1]), len(changed) - 1)
    return np.column_stack([numbers, offsets[numbers]])


class OffsetEstimator(Estimator[S]):
    """Provides what the MAP estimators of GMMs and SGMMs share."""

    field = "map"
    label = "MAP"
    has_classes = False
    unadapted = "no offsets"
    min_count = 0.0

    @property
    def neutral(self) -> Doubles:
        num_gaussians, width = _sizes(self.model)
        return (num_gaussians - 1.0) * np.eye(1, width)

    def for_classes(self, value: Doubles, num_classes: int) -> Doubles:
        return value[None]  # There is one class, and any number of rows.

    def is_acceptable(self, gain: float) -> bool:
        return True  # A prior may cost a little likelihood.


def apply_to_gmms(gmms: DiagGmms, rows: Reals) -> DiagGmms:
    """Add a speaker's offsets to a GMM, and normalise each pdf's weights again."""
    changed = rows[:, 0].astype(np.intp)
    weights, means, variances = gmms.weights.astype(np.float64), gmms.means.copy(), gmms.variances
    weights[changed] *= np.exp(rows[:, 1])
    weights /= np.add.reduceat(weights, gmms.offsets[:-1]).repeat(gmms.sizes)
    means[changed] += rows[:, 2 : 2 + gmms.dim]
    variances[changed] *= np.exp(rows[:, 2 + gmms.dim :])
    return DiagGmms.from_moments(gmms.sizes, weights, means, variances)


def apply_to_sgmm(sgmm: Sgmm, rows: Reals) -> Sgmm:
    """Add a speaker's offsets to an SGMM's mean projections and covariances."""
    changed, map_offsets, covariance_offsets = _split(sgmm, rows)
    mean_projections, precisions = (
        sgmm.mean_projections.astype(np.float64),
        sgmm.precisions.astype(np.float64),
    )
    mean_projections[changed] += map_offsets
    precisions[changed] = np.linalg.inv(sgmm.covariances[changed] + covariance_offsets)
    return replace(sgmm, mean_projections=mean_projections, precisions=precisions)


def check(subject: str, rows: Reals, model: Model) -> None:
    """Raise unless these offsets can be applied to the model."""
    if model.space:
        raise AdaptError(f"{model.name} is a language space, which takes no MAP offsets.")
    num_gaussians, width = _sizes(model)
    if not is_bounded(rows):
        raise AdaptError(f"{subject} holds NaN or infinite values.")
    fits = rows.size and rows.shape[1] == width and rows[-1, 0] == num_gaussians - 1
    if not fits or (np.diff(rows[:, 0], prepend=-1) < 1).any():
        raise AdaptError(
            f"{subject} does not fit the {num_gaussians} Gaussians of {model.name}. Was it "
            "estimated by est-map or transcribe, and with this model?"
        )
    if model.is_sgmm:
        changed, _, offsets = _split(model.sgmm, rows)
        is_sound = np.linalg.eigvalsh(model.sgmm.covariances[changed] + offsets).min() > 0
    else:
        is_sound = abs(np.delete(rows[:, 1:], slice(1, 1 + model.dim), 1)).max() < _MAX_LOG_OFFSET
    if not is_sound:
        raise AdaptError(f"{subject} would give {model.name} an invalid weight or variance.")


def _sizes(model: Model) -> tuple[int, int]:
    """The number of Gaussians, and the length of a row."""
    dim = model.dim
    if model.is_sgmm:
        return model.sgmm.num_gaussians, 1 + dim * model.sgmm.subspace_dim + dim * (dim + 1) // 2
    return len(model.gmms.weights), 2 + 2 * dim


def _split(sgmm: Sgmm, rows: Reals) -> tuple[np.ndarray, Reals, Reals]:
    """The Gaussians' numbers, the offsets to their M_i, and those to their Sigma_i."""
    end = 1 + sgmm.dim * sgmm.subspace_dim
    map_offsets = rows[:, 1:end].reshape(len(rows), sgmm.dim, sgmm.subspace_dim)
    return rows[:, 0].astype(np.intp), map_offsets, unpack(rows[:, end:])

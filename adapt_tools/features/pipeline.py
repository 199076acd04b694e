"""The steps between stored features and a model, as its Kaldi folder records them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from adapt_tools.arrays import Doubles, Floats, Reals, is_bounded
from adapt_tools.errors import AdaptError
from adapt_tools.features import cmvn
from adapt_tools.features.context import add_deltas, delta_filters, in_stretches, splice
from adapt_tools.io.kaldi.matrices import read_matrix, write_matrix
from adapt_tools.io.kaldi.numbers import parse_integer, parse_integers
from adapt_tools.io.kaldi.options import parse_bool, parse_settings
from adapt_tools.io.kaldi.reader import decode, read_lines, read_object
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.io.streams.outputs import write_text

_BLOCK = 1 << 16  # Frames.


def _number(lowest: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not lowest <= (number := parse_integer(text)) < 1000:
            raise ValueError(f"'{text}' is not a number from {lowest} to 999")
        return number

    return parse


# Each file holds options of one Kaldi program: apply-cmvn, add-deltas and splice-feats.
_OPTION_FILES: dict[str, dict[str, Callable[[str], Any]]] = {
    "cmvn_opts": {"norm-means": parse_bool, "norm-vars": parse_bool, "skip-dims": parse_integers},
    "delta_opts": {"delta-order": _number(0), "delta-window": _number(1), "truncate": _number(0)},
    "splice_opts": {"left-context": _number(0), "right-context": _number(0)},
}


@dataclass(frozen=True, eq=False)
class FeaturePipeline:
    """Turns raw features into those that a model sees.

    It applies CMVN, and then deltas. If `spliced` is set, splicing and the transform `lda` take the
    place of the deltas. The other fields are the options of Kaldi's programs for those steps.
    """

    source: str = "the feature pipeline"
    norm_means: bool = True
    norm_vars: bool = False
    skip_dims: tuple[int, ...] = ()
    delta_order: int = 2
    delta_window: int = 2
    truncate: int = 0
    left_context: int = 4
    right_context: int = 4
    spliced: bool = False
    lda: Floats | None = None

    @classmethod
    def from_folder(cls, folder: Path) -> "FeaturePipeline":
        """Read a model folder's cmvn_opts, delta_opts, splice_opts and final.mat."""
        if not folder.is_dir():
            raise AdaptError(f"The model directory {folder} does not exist.")
        settings: dict[str, Any] = {}
        for name in _OPTION_FILES:
            if (path := folder / name).exists():
                words = [word for _, line in read_lines(str(path)) for word in decode(line).split()]
                settings |= _parse_options(words, name, str(path))
        if (folder / "final.mat").exists():
            settings["spliced"] = True
            settings["lda"] = read_object(str(folder / "final.mat"), read_matrix, "a matrix")
        return cls(str(folder), **settings)._checked(str(folder / "cmvn_opts"))

    @classmethod
    def from_options(cls, cmvn_opts: str, delta_opts: str) -> "FeaturePipeline":
        """Parse the options of apply-cmvn and of add-deltas, as Kaldi's scripts take them."""
        settings = _parse_options(cmvn_opts.split(), "cmvn_opts", "--cmvn-opts")
        settings |= _parse_options(delta_opts.split(), "delta_opts", "--delta-opts")
        return cls(**settings)._checked("--cmvn-opts")

    def _checked(self, name: str) -> "FeaturePipeline":
        if self.norm_vars and not self.norm_means:
            raise AdaptError(f"{name} normalises variances but not means.")
        return self

    def to_folder(self, folder: Path) -> None:
        """Write the files that `from_folder` reads, as Kaldi's training scripts leave them."""
        for name, parsers in _OPTION_FILES.items():
            values = {key: getattr(self, key.replace("-", "_")) for key in parsers}
            words = [
                f"--{key}={_spelt(value)}"
                for key, value in values.items()
                if name == "splice_opts" or value != getattr(type(self), key.replace("-", "_"))
            ]
            (folder / name).unlink(missing_ok=True)
            if name != "splice_opts" or self.spliced:
                write_text(folder / name, " ".join(words) + "\n")
        (folder / "final.mat").unlink(missing_ok=True)
        if self.lda is not None:
            write_object(str(folder / "final.mat"), write_matrix, self.lda)

    def __call__(self, key: str, feats: Floats, stats: Doubles | None) -> Floats:
        """Process the frames of utterance `key`, given CMVN statistics if `norm_means` is set."""
        if stats is not None:
            self._check_stats(key, feats.shape[1], stats)
            feats = cmvn.normalize(feats, stats, self.norm_vars, self.skip_dims)
        reach = max(self.left_context, self.right_context, self.delta_order * self.delta_window)
        return in_stretches(partial(self._with_context, key), feats, reach, _BLOCK)

    def _with_context(self, key: str, feats: Floats) -> Floats:
        dim = feats.shape[1]
        if not self.spliced:
            return add_deltas(feats[:, : self.truncate or dim], self.delta_order, self.delta_window)
        feats = splice(feats, self.left_context, self.right_context)
        if self.lda is None:
            return feats
        width = feats.shape[1]
        if self.lda.shape[1] not in (width, width + 1):
            raise AdaptError(
                f"Features of utterance {key} have {dim} dimensions, {width} once spliced, but "
                f"final.mat in {self.source} expects {self.lda.shape[1]}. Are they the model's raw "
                "features, and is splice_opts right?"
            )
        return feats @ self.lda[:, :width].T + self.lda[:, width:].sum(1)

    def raw_dim(self, model_dim: int) -> int | None:
        """Work out how many raw features a model needs, unless deltas truncate them."""
        if not self.spliced:
            return None if self.truncate else model_dim // (self.delta_order + 1)
        width = model_dim if self.lda is None else self.lda.shape[1]
        return width // (self.left_context + 1 + self.right_context)

    def cmvn_only(self) -> "FeaturePipeline":
        """Make the pipeline that stops after CMVN."""
        return replace(self, spliced=True, left_context=0, right_context=0, lda=None)

    def followed_by(self, transform: Reals) -> "FeaturePipeline":
        """Make the pipeline that goes on with a transform [A b], as splicing and a single matrix.

        Deltas fit that form too, since they are weighted sums of neighbouring frames.
        """
        first, pipeline = self.lda, self
        if first is None:
            if self.truncate:
                raise AdaptError(f"delta_opts in {self.source} truncates, which final.mat cannot.")
            reach, dim = (
                self.delta_order * self.delta_window,
                len(transform) // (self.delta_order + 1),
            )
            first = np.kron(
                delta_filters(self.delta_order, self.delta_window), np.eye(dim, dtype="f")
            )
            pipeline = replace(self, spliced=True, left_context=reach, right_context=reach)
        matrix, offset = transform[:, :-1] @ first, transform[:, -1]
        # An affine final.mat has one column more than a whole number of frames.
        if first.shape[1] % (pipeline.left_context + 1 + pipeline.right_context):
            matrix, offset = matrix[:, :-1], offset + matrix[:, -1]
        return replace(pipeline, lda=np.column_stack([matrix, offset]).astype(np.float32))

    def _check_stats(self, key: str, dim: int, stats: Doubles) -> None:
        if stats.shape[1] != dim + 1 or len(stats) < 1 + self.norm_vars:
            raise AdaptError(
                f"Features of utterance {key} have {dim} dimensions, but its CMVN statistics are "
                f"for {stats.shape[1] - 1}. Compute the statistics again."
            )
        if not all(0 <= skipped < dim for skipped in self.skip_dims):
            raise AdaptError(
                f"cmvn_opts in {self.source} skips a dimension outside 0 to {dim - 1}."
            )


def usable_stats(stats: Doubles) -> bool:
    """Tell whether CMVN statistics are finite and count at least one frame."""
    return stats.size > 0 and is_bounded(stats) and stats[0, -1] >= 1


def _spelt(value: bool | int | tuple[int, ...]) -> str:
    return ":".join(map(str, value)) if isinstance(value, tuple) else str(value).lower()


def _parse_options(words: list[str], kind: str, source: str) -> dict[str, Any]:
    parsers = _OPTION_FILES[kind]
    return parse_settings(words, parsers, source, ", ".join(f"--{name}" for name in parsers))

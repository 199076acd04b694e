"""Adapt speech models to a speaker or a language, on Kaldi's files.

The names in `__all__` are the public API, and keep working in later releases. Every submodule is
internal.
"""

from typing import TYPE_CHECKING, Any

from adapt_tools.errors import AdaptError

if TYPE_CHECKING:
    from adapt_tools.api import (
        AlignResult,
        CmllrResult,
        ForcedAligner,
        TrainResult,
        TranscribeResult,
        apply_transform,
        estimate_cmllr,
        load_model,
        log_likelihoods,
        read_alignments,
        read_matrices,
        read_posteriors,
        train_model,
        transcribe,
    )

__all__ = [
    "AdaptError",
    "AlignResult",
    "CmllrResult",
    "ForcedAligner",
    "TrainResult",
    "TranscribeResult",
    "apply_transform",
    "estimate_cmllr",
    "load_model",
    "log_likelihoods",
    "read_alignments",
    "read_matrices",
    "read_posteriors",
    "train_model",
    "transcribe",
]


def __getattr__(name: str) -> Any:
    # On demand, so that a program can limit BLAS's threads before NumPy loads.
    if name in __all__:
        from adapt_tools import api

        return getattr(api, name)
    raise AttributeError(f"module 'adapt_tools' has no attribute '{name}'")

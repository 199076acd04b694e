"""The Python API: the programs' job, on arrays. Bad input raises `AdaptError`."""

from adapt_tools.api.aligning import AlignResult, ForcedAligner
from adapt_tools.api.arrays import (
    CmllrResult,
    apply_transform,
    estimate_cmllr,
    load_model,
    log_likelihoods,
    read_alignments,
    read_matrices,
    read_posteriors,
)
from adapt_tools.api.training import TrainResult, train_model
from adapt_tools.api.transcribing import TranscribeResult, transcribe

__all__ = [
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

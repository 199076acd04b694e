"""Mel-frequency cepstra, as Kaldi's compute-mfcc-feats makes them."""

from dataclasses import dataclass
from typing import Any

from adapt_tools.arrays import Floats
from adapt_tools.features.cepstra import Cepstra


@dataclass(frozen=True)
class Mfcc(Cepstra):
    """MFCCs, which the library computes from start to end."""

    name = "mfcc"

    def _open_library(self) -> Any:
        import kaldi_native_fbank

        options = self._configure(kaldi_native_fbank.MfccOptions())
        options.num_ceps, options.cepstral_lifter = self.num_ceps, self.cepstral_lifter
        options.use_energy, options.htk_compat = self.use_energy, self.htk_compat
        return kaldi_native_fbank.OnlineMfcc(options)

    def _to_cepstra(self, rows: Floats) -> Floats:
        return rows

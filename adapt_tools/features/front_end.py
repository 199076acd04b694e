"""A model's raw features: cepstra, and whatever is appended to them."""

from pathlib import Path
from typing import NamedTuple

from adapt_tools.features.bottleneck import NETWORK_FILE, Bottleneck
from adapt_tools.features.cepstra import Cepstra
from adapt_tools.features.extractor import Extractor
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.features.pitch import Pitch
from adapt_tools.features.plp import Plp

EXTRACTORS: dict[str, type[Extractor]] = {kind.name: kind for kind in (Mfcc, Plp, Pitch)}

# The files in which a model folder or a data directory records its features.
CEPSTRA_FILES, PITCH_FILE = ("mfcc.conf", "plp.conf"), "pitch.conf"
FEATURE_FILES = (*CEPSTRA_FILES, PITCH_FILE, NETWORK_FILE)


class Extractors(NamedTuple):
    """All that makes raw features from audio, in the order of their columns.

    bottleneck: takes the columns before it.
    """

    cepstra: Cepstra
    pitch: Pitch | None = None
    bottleneck: Bottleneck | None = None

    @property
    def dim(self) -> int:
        return sum(part.dim for part in self if part)

    @property
    def seconds_per_frame(self) -> float:
        return self.cepstra.seconds_per_frame

    def to_folder(self, folder: Path) -> None:
        """Record these features in place of any others."""
        for name in FEATURE_FILES:
            (folder / name).unlink(missing_ok=True)
        for part in self:
            if part:
                part.to_folder(folder)


class FrontEnd(NamedTuple):
    """What the raw features of some data are.

    extractors: what makes them, unless they are stored and nothing says how they were made.
    from_audio: whether they are still to be computed.
    """

    extractors: Extractors | None
    from_audio: bool
    frame_shift: float

    @property
    def has_energy(self) -> bool:
        """Whether the first feature is known to be the energy or C0."""
        return self.extractors is not None and self.extractors.cepstra.energy_column == 0

    @property
    def to_compute(self) -> Extractors | None:
        return self.extractors if self.from_audio else None


def read_cepstra(name: str, base: Cepstra | None = None) -> Cepstra:
    """Read an option file as PLP options if its name holds "plp", and otherwise as MFCC options.

    Nothing inside such a file says which program it is for.

    base: the options that it is laid over, unless its name says that it is of the other kind.
    """
    lower = Path(name).name.lower()
    if "plp" in lower or (isinstance(base, Plp) and "mfcc" not in lower):
        return Plp.from_file(name, base if isinstance(base, Plp) else None)
    return Mfcc.from_file(name, base if isinstance(base, Mfcc) else None)

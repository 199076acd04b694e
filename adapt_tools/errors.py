"""Failures that are the input's or the system's fault, and are shown without a traceback."""


class AdaptError(Exception):
    """The message says what is wrong, where, and how to fix it if that is known."""


class FormatError(AdaptError):
    """Bytes that cannot be parsed. The message is a clause: the catcher adds file and key."""


class LatticeError(AdaptError):
    """A lattice that cannot be used. The message goes on from "its lattice"."""


class EmptyLatticeError(LatticeError):
    """A lattice with no path."""


class NothingProcessedError(AdaptError):
    """Every item was skipped, or there was none."""


class ReaderGoneError(AdaptError):
    """Whoever read standard output has stopped, perhaps on purpose."""

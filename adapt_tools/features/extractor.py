"""What every kind of features from audio shares: options, frames, and being appended."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import tee, zip_longest
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np

from adapt_tools.arrays import Floats, is_bounded
from adapt_tools.errors import AdaptError, Skipped
from adapt_tools.features.audio import Audio
from adapt_tools.features.resampling import HIGHEST_RATE, LOWEST_RATE, resample
from adapt_tools.io.kaldi.numbers import parse_integer, parse_real
from adapt_tools.io.kaldi.options import parse_bool, parse_settings, read_option_file, split_option
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.streams.outputs import write_text

E = TypeVar("E", bound="Extractor")

_PARSERS: dict[type, Any] = {bool: parse_bool, int: parse_integer, float: parse_real, str: str}
# Options of the programs that do not change the values.
_IGNORED = {"compress", "debug-mel", "max-feature-vectors", "output-format", "write-utt2dur"}
_IGNORED |= {"print-args", "verbose"}
_LENGTH_TOLERANCE = 2  # Frames, as make_mfcc_pitch.sh allows paste-feats.


def option_field(default: Any, description: str) -> Any:
    """Declare a dataclass field that is also a command-line option, with its help text."""
    return field(default=default, metadata={"help": description})


@dataclass(frozen=True)
class Extractor(ABC):
    """A kind of features. The fields are the options of Kaldi's program, with its defaults.

    name: as in compute-NAME, and in NAME.conf of a model folder.
    """

    name: ClassVar[str]

    channel: int = option_field(-1, "Channel to use, from 0. -1 warns if there are several.")
    min_duration: float = option_field(0.0, "Skip utterances of fewer seconds.")
    sample_frequency: float = option_field(
        16000.0, "Sample rate that the features are computed at."
    )
    allow_downsample: bool = option_field(False, "Resample audio that has a higher rate.")
    allow_upsample: bool = option_field(False, "Resample audio that has a lower rate.")
    frame_length: float = option_field(25.0, "In milliseconds.")
    frame_shift: float = option_field(10.0, "In milliseconds.")
    snip_edges: bool = option_field(True, "Use only frames that lie wholly inside the audio.")

    def __post_init__(self) -> None:
        """The library ends the process on settings that make no sense."""
        if self.channel < -1:
            raise AdaptError("--channel must be at least -1.")
        if not (1 <= self.samples_in(self.frame_shift) < 1e6 and 2 <= self.window_size < 1e6):
            raise AdaptError("--frame-length and --frame-shift must each span some samples.")

    @property
    @abstractmethod
    def dim(self) -> int: ...

    @abstractmethod
    def frames(self, blocks: Iterable[Floats], seed: int) -> Iterator[Floats]:
        """Turn blocks of samples into blocks of features (frames, dim).

        It yields after each block, even if no frame is ready, so that several extractors can read
        the same audio in step. seed: for any noise that is added.
        """

    @classmethod
    def from_file(cls: type[E], name: str, base: E | None = None) -> E:
        """Read an option file, such as conf/mfcc.conf. What it leaves out is as in any `base`."""
        parsers = {f.name.replace("_", "-"): _PARSERS[type(f.default)] for f in fields(cls)}
        words = (word for word in read_option_file(name) if split_option(word)[0] not in _IGNORED)
        settings = parse_settings(words, parsers, name, f"the options of compute-{cls.name}")
        try:
            return replace(base, **settings) if base else cls(**settings)
        except AdaptError as error:
            raise AdaptError(f"In {name}, {error}") from None

    def to_folder(self, folder: Path) -> None:
        """Write every option to NAME.conf, in the form that `from_file` reads."""
        options = ((f.name.replace("_", "-"), getattr(self, f.name)) for f in fields(self))
        text = "".join(f"--{name}={str(value).lower()}\n" for name, value in options)
        write_text(folder / f"{self.name}.conf", text)

    @classmethod
    def framed_like(cls: type[E], other: "Extractor") -> E:
        """Make an extractor with its default options, for the audio and the frames of another."""
        return cls(**{f.name: getattr(other, f.name) for f in fields(Extractor)})

    def samples_in(self, milliseconds: float) -> float:
        return milliseconds * self.sample_frequency / 1000

    @property
    def window_size(self) -> float:
        return self.samples_in(self.frame_length)

    @property
    def seconds_per_frame(self) -> float:
        """The true frame shift. It is a whole number of samples, which matters over an hour."""
        return int(self.samples_in(self.frame_shift)) / self.sample_frequency

    def flaw_in_rate(self, rate: int) -> str | None:
        """Say why audio of another rate cannot be resampled, or return None."""
        found = f"its sample rate is {rate} Hz, not {self.sample_frequency:g}"
        if not all(LOWEST_RATE <= each <= HIGHEST_RATE for each in (rate, self.sample_frequency)):
            return f"{found}, and only {LOWEST_RATE} to {HIGHEST_RATE} Hz can be resampled"
        # Changing --sample-frequency would also silence this message, and ruin the recognition.
        keep = "A trained model needs the options that it was trained with, so keep them and add"
        if rate > self.sample_frequency and not self.allow_downsample:
            return f"{found}. {keep} --allow-downsample"
        if rate < self.sample_frequency and not self.allow_upsample:
            return (
                f"{found}. {keep} --allow-upsample; but expect many errors, since the upper "
                "frequencies are missing"
            )
        return None


def check_appendable(first: Extractor, other: Extractor, source: str) -> None:
    """Raise unless the frames of `other`, whose options are from `source`, can follow `first`'s."""
    for name in ("sample_frequency", "frame_shift"):
        if (found := getattr(other, name)) != (wanted := getattr(first, name)):
            raise AdaptError(
                f"--{name.replace('_', '-')} is {found:g} in {source}, but {wanted:g} for the "
                f"{first.name} features. They must be the same."
            )


def extract(extractors: Sequence[Extractor], key: str, audio: Audio) -> Floats | Skipped:
    """Compute an utterance's features of each kind side by side, or say why it has none.

    The first extractor says what audio is accepted. The key seeds the dither, so that runs repeat.
    """
    first, blocks = extractors[0], audio.blocks
    if audio.duration < first.min_duration:
        return Skipped(f"it lasts {audio.duration:g} s, which is less than --min-duration")
    if audio.rate != first.sample_frequency:
        if flaw := first.flaw_in_rate(audio.rate):
            return Skipped(flaw)
        blocks = resample(blocks, audio.rate, int(first.sample_frequency))
    try:
        kinds = _in_step(extractors, map(_bounded, blocks), zlib.crc32(encode(key)))
    except _UnboundedError:
        return Skipped("its audio holds NaN or infinite samples")
    lengths = [len(feats) for feats in kinds]
    if not min(lengths):
        return Skipped(
            f"its {round(audio.duration * audio.rate)} samples are too few for one frame"
        )
    if max(lengths) - min(lengths) > _LENGTH_TOLERANCE:
        counts = " and ".join(f"{n} of {each.name}" for n, each in zip(lengths, extractors))
        return Skipped(
            f"its frames are {counts}. Give them the same --snip-edges and --frame-length"
        )
    return np.hstack([feats[: min(lengths)] for feats in kinds])


class _UnboundedError(Exception):
    """Stops the extractors before a library raises an error that names nothing."""


def _bounded(values: Floats) -> Floats:
    if not is_bounded(values):
        raise _UnboundedError
    return values


def _in_step(extractors: Sequence[Extractor], blocks: Iterable[Floats], seed: int) -> list[Floats]:
    """Run the extractors in turn on each block, so that the audio is read once."""
    copies = tee(blocks, len(extractors)) if len(extractors) > 1 else [blocks]
    streams = [extractor.frames(copy, seed) for extractor, copy in zip(extractors, copies)]
    with np.errstate(over="ignore", invalid="ignore"):
        steps = list(zip_longest(*streams))
    return [_bounded(np.concatenate([x for x in kind if x is not None])) for kind in zip(*steps)]

"""Synthetic speakers: a voice of eSpeak NG, heard through a channel of its own."""

import ctypes
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import espeakng_loader
import numpy as np
import soundfile

from adapt_tools.arrays import Doubles
from adapt_tools.errors import AdaptError

RATE = 16000

_SYNCHRONOUS, _DONT_EXIT, _UTF8 = 2, 0x8000, 1
_SPEED, _PITCH = 1, 3  # Parameters of espeak_SetParameter.
_IPA_WITH_SPACES = 2 | ord(" ") << 8
_NOT_IPA = re.compile(r'\(.*?\)|[ˈˌ"^.?-]')  # Changes of language, stress, and eSpeak's own marks.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
# Those of eSpeak's variants that imitate people rather than effects.
_VARIANTS = (
    *(f"m{number}" for number in range(1, 9)),
    *(f"f{number}" for number in range(1, 6)),
    *("klatt", "klatt2", "klatt3", "klatt4", "adam", "benjamin", "caleb", "david", "edward"),
    *("Alex", "Andy", "Annie", "Denis", "Gene", "Lee", "Mario", "Michael", "aunty", "belinda"),
    *("boris", "ed", "iven", "john", "linda", "max", "norbert", "paul", "quincy", "rob", "steph"),
)


class Synthesizer:
    """Drives the eSpeak NG library."""

    def __init__(self) -> None:
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        data = bytes(Path(espeakng_loader.get_data_path()))
        self.rate: int = self._library.espeak_Initialize(_SYNCHRONOUS, 0, data, _DONT_EXIT)
        if self.rate <= 0:
            raise AdaptError(f"eSpeak NG cannot start from {data!r}. Is that path very long?")
        # eSpeak seeds the noise of its breathy voices from the clock.
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(1))
        self._chunks: list[bytes] = []
        self._callback = _CALLBACK(self._receive)
        self._library.espeak_SetSynthCallback(self._callback)

    def speak(self, text: str, voice: str, speed: int, pitch: int) -> Doubles:
        """Synthesise a text, and return its samples at the rate `self.rate`."""
        self._choose(voice)
        self._library.espeak_SetParameter(_SPEED, speed, 0)
        self._library.espeak_SetParameter(_PITCH, pitch, 0)
        self._chunks.clear()
        data = text.encode()
        self._library.espeak_Synth(data, ctypes.c_size_t(len(data) + 1), 0, 1, 0, _UTF8, None, None)
        return np.frombuffer(b"".join(self._chunks), np.int16).astype(np.float64)

    def pronounce(self, word: str, voice: str) -> tuple[str, ...]:
        """Convert a word to IPA phones, without stress."""
        self._choose(voice)
        convert, rest, text = (
            self._library.espeak_TextToPhonemes,
            ctypes.c_char_p(word.encode()),
            "",
        )
        convert.restype = ctypes.c_char_p
        while rest.value:  # A call takes one clause.
            text += " " + convert(ctypes.byref(rest), _UTF8, _IPA_WITH_SPACES).decode()
        phones = _NOT_IPA.sub("", text).split()
        # A consonant's glide is sometimes a phone of its own.
        return tuple("j" if phone == "ʲ" else phone for phone in phones)

    def _choose(self, voice: str) -> None:
        if self._library.espeak_SetVoiceByName(voice.encode()):
            raise AdaptError(f"eSpeak NG has no voice {voice}.")

    def _receive(self, samples: int | None, count: int, events: int | None) -> int:
        if samples:
            self._chunks.append(ctypes.string_at(samples, 2 * count))
        return 0


@cache
def synthesizer() -> Synthesizer:
    """Return the only synthesiser, since the library has one global state."""
    return Synthesizer()


@dataclass(frozen=True, eq=False)
class Speaker:
    """Describes a synthetic speaker: a voice, and the channel that it is heard through.

    warp: scales all frequencies, as a shorter vocal tract would.
    gains: the channel's response in dB, from low frequencies to high.
    """

    voice: str
    speed: int
    pitch: int
    warp: float
    gains: Doubles
    snr: float

    @classmethod
    def draw(cls, language: str, number: int, rng: np.random.Generator) -> "Speaker":
        """Draw a speaker at random. Each number, up to 44, has a voice of its own."""
        variant = np.random.default_rng(0).permutation(_VARIANTS)[number % len(_VARIANTS)]
        speed, pitch = rng.integers([150, 25], [230, 75]).tolist()
        warp, snr = np.exp(rng.uniform(-0.2, 0.2)), rng.uniform(5, 20)
        return cls(f"{language}+{variant}", speed, pitch, warp, rng.normal(0, 6, 8), snr)

    def record(self, text: str, path: Path, rng: np.random.Generator) -> None:
        """Speak a text into a file."""
        engine = synthesizer()
        speed, pitch = (round(value * rng.uniform(0.9, 1.1)) for value in (self.speed, self.pitch))
        speech = engine.speak(text, self.voice, speed, pitch)
        speech = np.pad(speech, rng.integers(engine.rate // 8, engine.rate // 3, 2))
        # One transform resamples and filters. Whole multiples keep it quick.
        size = -(-len(speech) // 1024) * 1024
        new_size = round(size * RATE / engine.rate / self.warp / 64) * 64
        spectrum = np.fft.rfft(speech, size)[: new_size // 2 + 1]
        places = np.linspace(0, 1, len(spectrum)) ** 0.5
        spectrum *= 10 ** (np.interp(places, np.linspace(0, 1, len(self.gains)), self.gains) / 20)
        speech = np.fft.irfft(spectrum, new_size)
        speech += rng.normal(0, speech.std() * 10 ** (-self.snr / 20), new_size)
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, 0.5 * speech / abs(speech).max(), RATE)

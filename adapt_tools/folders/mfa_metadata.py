"""What the meta.json or meta.yaml of a Montreal Forced Aligner (MFA) model says."""

import json
import math
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.front_end import Extractors
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.pitch import Pitch
from adapt_tools.lang.dictionary import POSITIONS, Dictionary
from adapt_tools.lang.lexicon import OptionalSilence, has_positions
from adapt_tools.lang.mfa_dictionary import make_odds

T = TypeVar("T", bool, int, float, str)

FILES = "meta.json", "meta.yaml"
_VERSION = "3.3.0"  # The form of the archives that we write.
_DICTIONARY_SETTINGS = {
    "silence_word": "<eps>",
    "oov_word": "<unk>",
    "bracketed_word": "[bracketed]",
    "laughter_word": "[laughter]",
    "clitic_marker": "'",
    "use_g2p": False,
}
_MAX_BYTES = 10 << 20
# For each field of `Mfcc`, its key under "features", and MFA's value where a model has none.
_MFCC_KEYS: dict[str, tuple[str, Any]] = {
    "sample_frequency": ("sample_frequency", 16000.0),
    "allow_upsample": ("allow_upsample", True),
    "frame_length": ("frame_length", 25.0),
    "frame_shift": ("frame_shift", 10.0),
    "snip_edges": ("snip_edges", True),
    "dither": ("dither", 0.0001),
    "preemphasis_coefficient": ("preemphasis_coefficient", 0.97),
    "num_mel_bins": ("num_mel_bins", 23),
    "low_freq": ("low_frequency", 20.0),
    "high_freq": ("high_frequency", 7800.0),
    "num_ceps": ("num_coefficients", 13),
    "cepstral_lifter": ("cepstral_lifter", 22.0),
    "use_energy": ("use_energy", False),
    "raw_energy": ("raw_energy", True),
    "energy_floor": ("energy_floor", 1.0),
}
# The options of `Pitch` that MFA has under the same names, with its values.
_PITCH_KEYS = {"min_f0": 50.0, "max_f0": 800.0, "delta_pitch": 0.005, "penalty_factor": 0.1}


class Metadata:
    """Reads the metadata in a folder. Keys that a version lacks have MFA's defaults."""

    def __init__(self, folder: Path, model_name: str) -> None:
        path = next((folder / name for name in FILES if (folder / name).is_file()), None)
        if path is None:
            raise AdaptError(f"{model_name} is no MFA model: it has no meta.json or meta.yaml.")
        self.name = f"{model_name}/{path.name}"
        self._values = _parse(path, self.name)
        features = self._values.get("features", "mfcc+deltas")
        if features != "mfcc+deltas" and not isinstance(features, dict):  # Version 1 has that word.
            raise AdaptError(f"In {self.name}, features should be a table of settings.")
        self._features: dict[str, Any] = features if isinstance(features, dict) else {}

    @property
    def feature_type(self) -> str:
        return self._feature("type", self._feature("feature_type", "mfcc"))

    @property
    def has_pitch(self) -> bool:
        """MFA ignores use_voicing without this."""
        return self._feature("use_pitch", self._feature("pitch", False))

    def pitch(self, columns: int) -> Pitch:
        """Make the pitch extractor of a model that has room for this many of its features.

        Old versions always had Kaldi's three, and newer ones do not record use_delta_pitch.
        """
        has_voicing = self._feature("use_voicing", False) or columns == 3
        is_normalised = self._feature("normalize_pitch", True)
        settings: dict[str, Any] = {key: self._feature(key, x) for key, x in _PITCH_KEYS.items()}
        try:
            pitch = replace(
                Pitch.framed_like(self.mfcc),
                add_pov_feature=has_voicing,
                add_normalized_log_pitch=is_normalised,
                add_raw_log_pitch=not is_normalised,
                add_delta_pitch=columns > 1 + has_voicing,
                **settings,
            )
        except AdaptError as error:
            raise AdaptError(f"The pitch in {self.name} makes no sense: {error}") from None
        if pitch.dim != columns:
            raise AdaptError(
                f"{self.name} asks for pitch, but the model has room for {columns} features after "
                "its MFCCs, and not for 1 to 3."
            )
        return pitch

    @property
    def mfcc(self) -> Mfcc:
        settings = {field: self._feature(*entry) for field, entry in _MFCC_KEYS.items()}
        try:
            return Mfcc(**settings)
        except AdaptError as error:
            raise AdaptError(f"The features in {self.name} make no sense: {error}") from None

    def pipeline(self, lda: Floats | None, model_dim: int) -> FeaturePipeline:
        """Make the feature pipeline. An lda.mat means splicing, whatever the metadata says."""
        left, right = (self._feature(f"splice_{side}_context", 3) for side in ("left", "right"))
        if not (0 <= left < 100 and 0 <= right < 100):
            raise AdaptError(f"In {self.name}, the context of splicing is not from 0 to 99.")
        pipeline = FeaturePipeline(self.name, self._feature("uses_cmvn", True))
        raw_dim = model_dim // 3
        if lda is not None:
            raw_dim = lda.shape[1] // (left + 1 + right)
            pipeline = replace(pipeline, left_context=left, right_context=right)
        # From version 2.1, pitch is appended after the means have been subtracted.
        version = [*map(int, re.findall(r"[0-9]{1,9}", str(self._values.get("version", ""))))]
        has_raw_pitch = self.has_pitch and version >= [2, 1]
        skipped = range(self._feature("num_coefficients", 13), raw_dim) if has_raw_pitch else ()
        return replace(pipeline, spliced=lda is not None, lda=lda, skip_dims=tuple(skipped))

    @property
    def silence(self) -> OptionalSilence:
        odds = make_odds(
            self._value("initial_silence_probability", 0.5),
            max(self._value("final_silence_correction", 1.0), 0),
            max(self._value("final_non_silence_correction", 1.0), 0),
        )
        probability = make_odds(self._value("silence_probability", 0.5), 1, 1).silence_next
        return OptionalSilence(self._value("optional_silence_phone", "sil"), probability, odds)

    @property
    def noise(self) -> str:
        return self._value("oov_phone", "spn")

    @property
    def silence_names(self) -> set[str]:
        """Old models have a third phone, for short pauses."""
        third = self._value("other_noise_phone", "sp")
        return {self.silence.phone, self.noise} | ({third} - set(self._speech_phones))

    @property
    def g2p_spelling(self) -> tuple[str, Literal["NFC", "NFKD"]]:
        """What joins a G2P model's runs of symbols, if it has any, and its letters' normal form."""
        has_runs = self._value("architecture", "pynini") == "phonetisaurus"
        separator = self._value("sequence_separator", "|") if has_runs else ""
        return separator, "NFKD" if self._value("unicode_decomposition", False) else "NFC"

    def number_phones(self, count: int) -> dict[str, int]:
        """Number the phones as MFA would, for a model of `count` phones that has no phones.txt.

        The count tells whether the phones have positions, and whether there is a third silence.
        """
        speech, two = sorted(self._speech_phones), {self.silence.phone, self.noise}
        for silences in (sorted(self.silence_names), sorted(two)):
            for positions in (True, False):
                if len(phones := ordered_phones(silences, speech, positions)) == 1 + count:
                    return {phone: number for number, phone in enumerate(phones)}
        raise AdaptError(
            f"The model has no phones.txt, and its {count} phones cannot be made of the "
            f"{len(speech)} in {self.name}."
        )

    @property
    def _speech_phones(self) -> set[str]:
        phones = self._values.get("phones", [])
        if not isinstance(phones, list | set) or not all(isinstance(x, str | int) for x in phones):
            raise AdaptError(f"In {self.name}, phones should be a list of names.")
        return set(map(str, phones))

    def _value(self, key: str, default: T) -> T:
        return self._checked(self._values, key, default)

    def _feature(self, key: str, default: T) -> T:
        return self._checked(self._features, key, default)

    def _checked(self, table: dict[str, Any], key: str, default: T) -> T:
        if (value := table.get(key)) is None:
            return default
        if isinstance(default, str):
            is_valid = isinstance(value, str)
        else:
            is_valid = (
                isinstance(value, int | float) and -1e9 < value < 1e9 and not math.isnan(value)
            )
        if not is_valid:
            raise AdaptError(f"In {self.name}, {key} should be a value like {default}.")
        return type(default)(value)


def ordered_phones(silences: list[str], speech: list[str], positions: bool) -> list[str]:
    """List a model's phones as MFA numbers them, from <eps>. Both lists must be sorted."""
    if not positions:
        return ["<eps>", *silences, *speech]
    marked = [phone + suffix for phone in silences for suffix in ("", *POSITIONS)]
    return ["<eps>", *marked, *(phone + suffix for phone in speech for suffix in POSITIONS)]


def pipeline_for(extractors: Extractors | None) -> FeaturePipeline:
    """Make MFA's CMVN, which spares pitch. Raise unless an archive can name the features."""
    advice = "Name a folder for the model, not a .zip."
    if not extractors or not isinstance(extractors.cepstra, Mfcc) or extractors.bottleneck:
        raise AdaptError(f"An MFA archive needs MFCCs whose options are known. {advice}")
    mfcc, pitch, _ = extractors
    if pitch:
        settings = {key: getattr(pitch, key) for key in _PITCH_KEYS}
        audio = {key: getattr(pitch, key) for key in ("allow_downsample", "allow_upsample")}
        if pitch != replace(Pitch.framed_like(mfcc), **settings, **audio):
            raise AdaptError(f"MFA lacks some of the options of this pitch. {advice}")
    for item in fields(mfcc):
        is_harmless = item.name in ("channel", "min_duration", "allow_downsample")
        if not (item.name in _MFCC_KEYS or is_harmless or getattr(mfcc, item.name) == item.default):
            raise AdaptError(f"MFA has no feature option --{item.name.replace('_', '-')}. {advice}")
    return FeaturePipeline(skip_dims=tuple(range(mfcc.dim, extractors.dim)))


def describe(
    names: list[str],
    speech: list[str],
    dictionary: Dictionary,
    extractors: Extractors,
    pipeline: FeaturePipeline,
    is_sat: bool,
) -> dict[str, Any]:
    """Make the contents of meta.json. names: all phones, in order. speech: without positions."""
    mfcc, pitch, _ = extractors
    features = {key: getattr(mfcc, field) for field, (key, _) in _MFCC_KEYS.items()}
    if pitch:
        features |= {key: getattr(pitch, key) for key in _PITCH_KEYS} | {"use_delta_pitch": True}
    features = {
        k: int(x) if type(x) is float and x.is_integer() else x for k, x in features.items()
    }
    features |= {
        "type": "mfcc",
        "use_pitch": pitch is not None,
        "use_voicing": pitch is not None,
        "uses_cmvn": pipeline.norm_means,
        "uses_deltas": not pipeline.spliced,
        "uses_splices": pipeline.spliced,
        "uses_speaker_adaptation": is_sat,
        "splice_left_context": pipeline.left_context,
        "splice_right_context": pipeline.right_context,
    }
    assert dictionary.sentence_odds
    return {
        "version": _VERSION,
        "architecture": "gmm-hmm",
        "phones": speech,
        "phone_mapping": {name: number for number, name in enumerate(names)},
        "optional_silence_phone": "sil",
        "oov_phone": "spn",
        "features": features,
        "dictionaries": _DICTIONARY_SETTINGS | {"position_dependent_phones": has_positions(names)},
        "silence_probability": dictionary.silence_probability,
        "initial_silence_probability": dictionary.sentence_odds.silence_next,
        "final_silence_correction": dictionary.sentence_odds.after_silence,
        "final_non_silence_correction": dictionary.sentence_odds.after_speech,
    }


def _parse(path: Path, name: str) -> dict[str, Any]:
    if path.stat().st_size > _MAX_BYTES:
        raise AdaptError(f"{name} is too large to be a model's metadata.")
    errors: tuple[type[Exception], ...] = ValueError, RecursionError
    load = json.loads
    if path.suffix == ".yaml":
        import yaml

        errors, load = (*errors, yaml.YAMLError), yaml.safe_load  # type: ignore[assignment]
    try:
        values = load(path.read_bytes())
    except errors as error:
        raise AdaptError(f"Cannot read {name}: {' '.join(str(error).split())[:200]}.") from None
    if not isinstance(values, dict):
        raise AdaptError(f"{name} should be a table of settings.")
    return values

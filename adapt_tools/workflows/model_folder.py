"""A trained model with all that its Kaldi folder says about it."""

from contextlib import suppress
from functools import cached_property
from pathlib import Path

from adapt_tools import log
from adapt_tools.arrays import Mask
from adapt_tools.decode.decoding_graph import DecodingGraph
from adapt_tools.decode.search import SearchOptions
from adapt_tools.errors import AdaptError
from adapt_tools.features import raw
from adapt_tools.features.mfcc import Mfcc
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.data_dir import DataDir
from adapt_tools.io.numbers import parse_real
from adapt_tools.io.options import read_option_file, split_option
from adapt_tools.io.pipes import gunzipped
from adapt_tools.models.folders import check_ordinary_fmllr, find_silence_phones
from adapt_tools.models.model import Model


class ModelFolder:
    """Opens a model folder, or a model file in one.

    alignment_model: for speech that has no adaptation yet, if `model` was trained with some.
    files: those that the models were read from.
    """

    def __init__(self, path: Path, alignment_model: str = "") -> None:
        file = path if path.is_file() else path / "final.mdl"
        self.path = file.parent
        self.pipeline = FeaturePipeline.from_folder(self.path)
        self.model = Model.from_file(str(file))
        check_ordinary_fmllr(file)
        self.files = [file]
        self.alignment_model = None
        if alignment_model or file.with_suffix(".alimdl").exists():
            self.files.append(Path(alignment_model or file.with_suffix(".alimdl")))
            self.alignment_model = Model.from_file(str(self.files[-1]))

    @property
    def first_pass_model(self) -> Model:
        return self.alignment_model or self.model

    def silence(self, phones: tuple[int, ...], *others: Path) -> Mask:
        """For each transition-id, whether it is silence.

        phones: those that the user gave, if any. others: graph or lang folders that may list them.
        """
        phones = phones or find_silence_phones([*others, self.path], self.model)
        self.model.pdf_classes(phones)  # Raises if the model lacks one.
        if set(phones) == set(self.model.transitions.topology.hmm_index):
            raise AdaptError(f"Every phone of {self.model.name} is listed as silence.")
        return self.model.transitions.in_phones(phones)

    def open_graph(self, folder: Path, options: SearchOptions) -> DecodingGraph:
        file = graph_file(folder)
        name = gunzipped(file) if file.suffix == ".gz" else str(file)
        return DecodingGraph(name, str(folder / "words.txt"), self.model, options, str(file))

    @cached_property
    def mfcc_config(self) -> Path | None:
        """The file of feature options in this folder, or else in the recipe that holds it."""
        candidates = [self.path / "mfcc.conf"]
        for folder in (self.path.resolve(), self.path.absolute()):
            # Recipes keep their models under exp/. Any higher, a conf/ may be another recipe's.
            above = [folder, *folder.parents]
            recipes = above[:3] + [x.parent for x in above if x.name.startswith("exp")][:1]
            candidates += (recipe / "conf" / "mfcc.conf" for recipe in recipes)
        return next((path for path in candidates if path.is_file()), None)

    def audio_features(self, mfcc_config: str) -> raw.AudioFeatures:
        """With the options in `mfcc_config`, or else with those that the model was trained with."""
        if not (name := mfcc_config or self.mfcc_config):
            raise AdaptError(
                f"Nothing says how the features of {self.path} were made: it has no mfcc.conf, and "
                "is not in a recipe with a conf/mfcc.conf. Give --mfcc-config with the file that "
                "it was trained with. Other options would ruin the result."
            )
        mfcc = Mfcc.from_file(str(name))
        log.info(f"Computing features with the options in {name}.")
        return raw.AudioFeatures(mfcc)

    def open_features(self, data: DataDir, mfcc_config: str, lenient: bool) -> FeatureSource:
        """A data directory's features, as the model sees them.

        They are computed from its audio if it has none, or if `mfcc_config` is given.
        lenient: whether a stored entry that is silent or unreadable is skipped, as bad audio is.
        """
        if _needs_audio(data, mfcc_config):
            computed = raw.from_audio(data, self.audio_features(mfcc_config))
            return FeatureSource(data, self.pipeline, computed, fresh_cmvn=True)
        if mfcc_config:
            log.warning(f"{data.path} has no wav.scp, so --mfcc-config has no effect.")
        return FeatureSource(data, self.pipeline, raw.from_table(data.feats) if lenient else None)

    def frame_shift(self, data: DataDir, mfcc_config: str) -> float:
        """In seconds, for the features that `open_features` gives. Kaldi's default is 0.01."""
        if _needs_audio(data, mfcc_config) and (name := mfcc_config or self.mfcc_config):
            mfcc = Mfcc.from_file(str(name))
            # Frames are a whole number of samples apart, which adds up over a long recording.
            return int(mfcc.frame_shift * mfcc.sample_frequency / 1000) / mfcc.sample_frequency
        # Stored features may have been made with options that we cannot compute with.
        source, words, unit = self.mfcc_config, [], 0.001
        if data.has("frame_shift"):
            source, words, unit = data.path / "frame_shift", list(data.lines("frame_shift")), 1.0
        elif source:
            options = map(split_option, read_option_file(str(source)))
            words = [value or "" for key, value in options if key == "frame-shift"]
        with suppress(ValueError):
            if (shift := parse_real(words[-1]) * unit if words else 0.01) > 0:
                return shift
        raise AdaptError(f"The frame shift in {source} is not a positive number.")


def _needs_audio(data: DataDir, mfcc_config: str) -> bool:
    return data.has("wav.scp") and bool(mfcc_config or not data.find_feats())


def graph_file(folder: Path) -> Path:
    for name in ("HCLG.fst", "HCLG.fst.gz"):
        if (folder / name).is_file():
            return folder / name
    raise AdaptError(f"{folder} is no graph folder: it has no HCLG.fst. See make-graph.")

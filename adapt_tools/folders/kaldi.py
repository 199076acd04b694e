"""A model in one of Kaldi's experiment folders."""

import shutil
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.cepstra import Cepstra
from adapt_tools.features.front_end import Extractors, read_cepstra
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.folders.dictionaries import MODEL_DICTIONARY
from adapt_tools.folders.feature_files import copy_feature_files, find_model_options, with_appended
from adapt_tools.folders.model import (
    ADAPTED_MARK,
    ModelFolder,
    claim_folder,
    parse_frame_shift,
)
from adapt_tools.io.kaldi.options import read_option_file, split_option
from adapt_tools.io.kaldi.symbols import read_symbols
from adapt_tools.io.streams.locks import locked
from adapt_tools.io.streams.outputs import copy_file
from adapt_tools.lang.dictionary import SilenceOdds
from adapt_tools.lang.lexicon import OptionalSilence, PhoneSet
from adapt_tools.models.folders import check_ordinary_fmllr, find_silence_phones, read_occupancies
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree

# In the folder of an SGMM from `train`: the path of the GMM whose fMLLR features and tree it has.
GMM_POINTER = "gmm_folder"
_MOST_PITCH_FEATURES = 4


class KaldiFolder(ModelFolder):
    """Opens a model folder, or a model file in one."""

    def __init__(self, path: Path, alignment_model: str = "") -> None:
        file = path if path.is_file() else path / "final.mdl"
        self.path = file.parent
        self.pipeline = FeaturePipeline.from_folder(self.path)
        self.model = Model.from_file(str(file))
        check_ordinary_fmllr(file)
        self._files = [file]
        self.alignment_model = None
        if alignment_model or file.with_suffix(".alimdl").exists():
            self._files.append(Path(alignment_model or file.with_suffix(".alimdl")))
            self.alignment_model = Model.from_file(str(self._files[-1]))
        has_phones = (self.path / "phones.txt").is_file()
        self.phones = read_symbols(self.path / "phones.txt") if has_phones else {}

    @property
    def tree(self) -> Tree:
        return Tree.from_file(str(self.path / "tree"))

    @property
    def occupancies(self) -> Floats:
        occs = self.path / "final.occs"
        return read_occupancies(str(occs) if occs.exists() else "", self.model)

    @property
    def phone_set(self) -> PhoneSet:
        """Kaldi's model folders do not say which phone is which, but recipes name them alike."""
        by_name = {name.lower(): name for name in self.phones}
        if (listed := self.path / MODEL_DICTIONARY / "optional_silence.txt").is_file():
            by_name["sil"] = listed.read_text("utf-8", "surrogateescape").strip()
        if "sil" not in by_name:
            raise AdaptError(
                f"A dictionary needs a phones.txt in {self.path}, with a phone SIL or sil. Give "
                "the model's lang directory instead."
            )
        silence = OptionalSilence(by_name["sil"], 0.5, SilenceOdds(0.5))
        return PhoneSet(self.phones, silence, by_name.get("spn", silence.phone))

    def contents(self) -> Iterable[bytes]:
        return (path.read_bytes() for path in (*self._files, *self.path.glob("final.occs")))

    def write_settings(self, out: Path) -> None:
        self._copy(out, "tree", "cmvn_opts", "final.occs", "phones.txt", "silence.csl")
        copy_feature_files(self._cepstra_file, out)

    def check_destination(self, out: Path) -> None:
        if out.resolve() == self.path.resolve():
            raise AdaptError(f"The output would replace the model in {out}. Name a new folder.")
        claim_folder(out, ADAPTED_MARK, "model from adapt-model")

    def save(self, out: Path) -> None:
        with locked(out):
            self._save(out)

    def _save(self, out: Path) -> None:
        (out / ADAPTED_MARK).touch()
        for name in ("final.mdl", "final.alimdl"):
            (out / name).unlink(missing_ok=True)
        self.write_settings(out)
        self._copy(out, "delta_opts", "splice_opts", "final.mat", "full.mat")
        if (self.path / MODEL_DICTIONARY).is_dir():
            shutil.copytree(
                self.path / MODEL_DICTIONARY, out / MODEL_DICTIONARY, dirs_exist_ok=True
            )
        if self.alignment_model:
            self.alignment_model.to_file(str(out / "final.alimdl"))
        self.model.to_file(str(out / "final.mdl"))  # Last, to show that the rest is there.

    def _copy(self, out: Path, *names: str) -> None:
        for name in names:
            (out / name).unlink(missing_ok=True)
            if (self.path / name).is_file():
                copy_file(self.path / name, out / name)

    def _silence_phones(self, others: tuple[Path, ...]) -> tuple[int, ...]:
        return find_silence_phones([*others, self.path], self.model)

    @cached_property
    def _cepstra_file(self) -> Path | None:
        return find_model_options(self.path)

    def _training_cepstra(self) -> tuple[Cepstra, str]:
        if not self._cepstra_file:
            raise AdaptError(
                f"Nothing says how the features of {self.path} were made: it has no mfcc.conf, and "
                "is not in a recipe with a conf/mfcc.conf. Give --mfcc-config with the file that "
                "it was trained with. Other options would ruin the result."
            )
        return read_cepstra(str(self._cepstra_file)), str(self._cepstra_file)

    def _with_appended(self, cepstra: Cepstra, mfcc_config: str) -> tuple[Extractors, Path]:
        """A recipe may have a pitch.conf that this model did not use, so its dimension decides."""
        needed = self.pipeline.raw_dim(self.model.dim)
        if needed is None or needed <= cepstra.dim:
            return Extractors(cepstra), self.path
        files = [path for path in (mfcc_config, self._cepstra_file) if path]
        for folder in (self.path, *(Path(path).parent for path in files)):
            if (extractors := with_appended(cepstra, folder)).dim == needed:
                return extractors, folder
        if needed - cepstra.dim <= _MOST_PITCH_FEATURES:
            raise AdaptError(
                f"{self.model.name} needs {needed} raw features, but there are {cepstra.dim} "
                "cepstra. If the others are pitch, put the options that made them in "
                f"{self.path / 'pitch.conf'}; an empty file means Kaldi's defaults."
            )
        return Extractors(cepstra), self.path  # The pipeline will say what does not fit.

    def _stored_frame_shift(self) -> float:
        source = self._cepstra_file
        options = map(split_option, read_option_file(str(source)) if source else ())
        words = [value or "" for key, value in options if key == "frame-shift"]
        return parse_frame_shift(words, 0.001, source)

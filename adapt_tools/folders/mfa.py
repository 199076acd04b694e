"""A model of the Montreal Forced Aligner (MFA): a zip archive, or a folder."""

import hashlib
import tempfile
from collections.abc import Iterable
from pathlib import Path

from adapt_tools.arrays import Floats
from adapt_tools.errors import AdaptError
from adapt_tools.features.cepstra import Cepstra
from adapt_tools.features.extractor import check_appendable
from adapt_tools.features.front_end import Extractors
from adapt_tools.folders import mfa_metadata
from adapt_tools.folders.model import ADAPTED_MARK, ModelFolder, claim_folder
from adapt_tools.io.kaldi.matrices import read_matrix
from adapt_tools.io.kaldi.reader import read_object
from adapt_tools.io.kaldi.symbols import read_symbols, write_rows
from adapt_tools.io.streams import archives
from adapt_tools.io.streams.locks import locked
from adapt_tools.io.streams.outputs import copy_file, write_text
from adapt_tools.lang.lexicon import PhoneSet, without_position
from adapt_tools.models.folders import read_occupancies
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree

ARCHIVE_SUFFIXES = ".zip", ".am"
_MODELS = "final.mdl", "final.alimdl"
_FILES = *_MODELS, "tree", "lda.mat", "phones.txt", "final.occs", *mfa_metadata.FILES


def is_mfa_model(path: Path) -> bool:
    """Tell whether a path is a zip archive, or a folder with MFA's metadata."""
    return archives.is_archive(path) or any(
        (_acoustic_folder(path) / name).is_file() for name in mfa_metadata.FILES
    )


def _acoustic_folder(path: Path) -> Path:
    """From version 3.4, a model's folder also holds dictionaries."""
    return path / "acoustic" if (path / "acoustic").is_dir() else path


class MfaFolder(ModelFolder):
    """Reads all of the model at once, so that nothing of an archive stays unpacked."""

    def __init__(self, path: Path, alignment_model: str = "") -> None:
        self.path = path
        if path.is_dir():
            self._read(_acoustic_folder(path), str(_acoustic_folder(path)))
        else:
            with archives.unpacked(path, _MODELS[0], _FILES) as folder:
                self._read(folder, str(path))
        if alignment_model:
            self.alignment_model = Model.from_file(alignment_model)
            self._digests.append(Path(alignment_model).read_bytes())

    def _read(self, folder: Path, name: str) -> None:
        def model(file: str) -> Model:
            return Model.from_file(str(folder / file))._replace(name=f"{name}/{file}")

        present = [file for file in _FILES if (folder / file).is_file()]
        self._digests = [hashlib.sha256((folder / file).read_bytes()).digest() for file in present]
        self._meta = mfa_metadata.Metadata(folder, name)
        self.model = model("final.mdl")
        self.alignment_model = model("final.alimdl") if "final.alimdl" in present else None
        self._tree = Tree.from_file(str(folder / "tree"))._replace(name=f"{name}/tree")
        lda = None
        if "lda.mat" in present:
            lda = read_object(str(folder / "lda.mat"), read_matrix, "a matrix")
        self.pipeline = self._meta.pipeline(lda, self.model.dim)
        occs = str(folder / "final.occs") if "final.occs" in present else ""
        self._occupancies = read_occupancies(occs, self.model)
        known = self.model.transitions.topology.hmm_index
        if "phones.txt" in present:
            listed = read_symbols(folder / "phones.txt")
            self.phones = {phone: n for phone, n in listed.items() if n in known or n == 0}
        else:
            self.phones = self._meta.number_phones(len(known))
        if missing := set(known) - set(self.phones.values()):
            raise AdaptError(f"{name} has no name for its phone {min(missing)}.")
        for phone in (self._meta.silence.phone, self._meta.noise):
            if phone not in self.phones:
                raise AdaptError(f"{self._meta.name} names the phone {phone}, which {name} lacks.")

    @property
    def tree(self) -> Tree:
        return self._tree

    @property
    def occupancies(self) -> Floats:
        return self._occupancies

    @property
    def phone_set(self) -> PhoneSet:
        return PhoneSet(self.phones, self._meta.silence, self._meta.noise)

    def contents(self) -> Iterable[bytes]:
        return self._digests

    def write_settings(self, out: Path) -> None:
        self._tree.to_file(str(out / "tree"))
        write_rows(out / "phones.txt", self.phones.items())
        write_rows(out / "silence.csl", [self._silence_phones(())], ":")
        skipped = ":".join(map(str, self.pipeline.skip_dims))
        means = str(self.pipeline.norm_means).lower()
        write_text(out / "cmvn_opts", f"--norm-means={means} --skip-dims={skipped}\n")
        if self._meta.feature_type == "mfcc":
            self.extractors("").to_folder(out)

    def check_destination(self, out: Path) -> None:
        if out.resolve().is_relative_to(self.path.resolve()):
            raise AdaptError(f"The output would change the model in {self.path}. Name a new one.")
        if self.path.is_dir():
            claim_folder(out, ADAPTED_MARK, "model from adapt-model")
        elif out.suffix not in ARCHIVE_SUFFIXES:
            raise AdaptError(f"{self.path} is an archive, so {out} must be named like one: .zip")
        elif out.exists() and not archives.has_comment(out, ADAPTED_MARK.encode()):
            raise AdaptError(f"{out} exists, and is no model from adapt-model. Name a new file.")

    def save(self, out: Path) -> None:
        with tempfile.TemporaryDirectory() as folder:
            new = {}
            for name, model in zip(_MODELS, (self.model, self.alignment_model)):
                if model:
                    new[name] = Path(folder, name)
                    model.to_file(str(new[name]))
            if self.path.is_dir():
                with locked(out):
                    self._copy_folder(out, new)
            else:
                out.parent.mkdir(parents=True, exist_ok=True)
                archives.repack(self.path, _MODELS[0], new, out, ADAPTED_MARK.encode())

    def _copy_folder(self, out: Path, new: dict[str, Path]) -> None:
        acoustic = _acoustic_folder(self.path).relative_to(self.path)
        files = {path.relative_to(self.path): path for path in sorted(self.path.rglob("*"))}
        files = {name: x for name, x in files.items() if x.is_file() and name.parts[0][0] != "."}
        (out / ADAPTED_MARK).touch()
        for name in _FILES:
            (out / acoustic / name).unlink(missing_ok=True)
        for name in reversed(new):  # final.mdl comes last, and shows that the rest is there.
            del files[acoustic / name]
            files[acoustic / name] = new[name]
        for relative, source in files.items():
            (out / relative).parent.mkdir(parents=True, exist_ok=True)
            copy_file(source, out / relative)

    def _silence_phones(self, others: tuple[Path, ...]) -> tuple[int, ...]:
        names = self._meta.silence_names
        return tuple(n for phone, n in self.phones.items() if without_position(phone) in names)

    def _training_cepstra(self) -> tuple[Cepstra, str]:
        if (kind := self._meta.feature_type) != "mfcc":
            raise AdaptError(
                f"{self.path} needs {kind} features, which we do not compute. Give a Kaldi data "
                "directory whose feats.scp has them, or use a model without."
            )
        return self._meta.mfcc, self._meta.name

    def _with_appended(self, cepstra: Cepstra, mfcc_config: str) -> tuple[Extractors, Path]:
        if not self._meta.has_pitch:
            return Extractors(cepstra), self.path
        pitch = self._meta.pitch((self.pipeline.raw_dim(self.model.dim) or 0) - cepstra.dim)
        check_appendable(cepstra, pitch, self._meta.name)
        return Extractors(cepstra, pitch), self.path

    def _stored_frame_shift(self) -> float:
        return self._meta.mfcc.seconds_per_frame

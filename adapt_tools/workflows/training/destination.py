"""Where `train` works, and what it leaves: a Kaldi model folder or an MFA archive."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.features.front_end import FEATURE_FILES
from adapt_tools.folders.dictionaries import MODEL_DICTIONARY
from adapt_tools.folders.kaldi import GMM_POINTER
from adapt_tools.folders.mfa import ARCHIVE_SUFFIXES
from adapt_tools.folders.mfa_export import write_mfa_files
from adapt_tools.folders.model import claim_folder
from adapt_tools.folders.trained import TrainedModel, write_model_folder
from adapt_tools.io.corpus.speaker_files import RTTM, SPEAKER_FILES
from adapt_tools.io.streams import archives
from adapt_tools.io.streams.locks import locked
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.lang.dictionary import Dictionary

_MARK = ".train"  # Shows that a model or a working folder is ours to replace.


class Destination:
    """Checks that a model may be written to `path`, and then writes it.

    work: the folder of features, alignments and checkpoints, which goes once the model is written.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.is_archive = path, path.suffix.lower() in ARCHIVE_SUFFIXES
        self.work = path.with_name(f"{path.name}.work") if self.is_archive else path / "work"
        if not self.is_archive:
            claim_folder(path, _MARK, "model from train")
        elif path.exists() and not archives.has_comment(path, _MARK.encode()):
            raise AdaptError(f"{path} exists, and is no model from train. Name a new file.")
        claim_folder(self.work, _MARK, "unfinished training")

    @contextmanager
    def working(self, fingerprint: str) -> Iterator[None]:
        """Hold the working folder. An earlier run's files stay if it had the same fingerprint."""
        with locked(self.work if self.is_archive else self.path):
            if not self.is_archive:
                (self.path / _MARK).touch()
            self.work.mkdir(exist_ok=True)
            mark = self.work / _MARK
            if mark.exists() and mark.read_text() == fingerprint:
                log.info(f"Going on from the unfinished run in {self.work}.")
            else:
                if mark.exists() and mark.read_text():
                    log.info(f"Starting again: {self.work} is of other inputs, options or jobs.")
                self._clear()
                mark.write_text(fingerprint)
            yield
            self._clear()
            mark.unlink()
            self.work.rmdir()

    def _clear(self) -> None:
        """The mark stays, but empty, so that a half-cleared folder is ours and is not resumed."""
        (self.work / _MARK).write_text("")
        for path in self.work.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
            elif path.name != _MARK:
                path.unlink()

    def write(
        self,
        gmm: TrainedModel,
        sgmm: TrainedModel | None,
        dictionary: Dictionary,
        reports: Mapping[str, str],
    ) -> None:
        """Write the model with its dictionary. reports: the text of other files, by name."""
        folder = self.work / "archive" if self.is_archive else self.path
        folder.mkdir(exist_ok=True)
        for name in ("final.mdl", *FEATURE_FILES):
            (folder / name).unlink(missing_ok=True)
        if (folder / RTTM).exists():  # Then the files with it are ours too.
            for name in SPEAKER_FILES:
                (folder / name).unlink(missing_ok=True)
        for name, text in reports.items():
            write_text(folder / name, text)
        if self.is_archive:
            write_mfa_files(gmm, dictionary, folder)
            archives.pack(folder, self.path.stem, self.work / "whole.zip", _MARK.encode())
            (self.work / "whole.zip").replace(self.path)  # So that no draft lies beside it.
            return
        dictionary.to_folder(folder / MODEL_DICTIONARY)
        (folder / "sgmm" / "final.mdl").unlink(missing_ok=True)
        if sgmm:
            dictionary.to_folder(folder / "sgmm" / MODEL_DICTIONARY)
            write_text(folder / "sgmm" / GMM_POINTER, "..\n")
            write_model_folder(sgmm, folder / "sgmm")
        write_model_folder(gmm, folder)

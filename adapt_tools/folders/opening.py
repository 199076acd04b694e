"""Opening whatever a user names as a model or as a lexicon."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from adapt_tools.errors import AdaptError
from adapt_tools.folders.dictionaries import dictionary_in
from adapt_tools.folders.kaldi import KaldiFolder
from adapt_tools.folders.mfa import MfaFolder, is_mfa_model
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.streams.archives import is_archive
from adapt_tools.lang.dictionary import Entry
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model

if TYPE_CHECKING:
    from adapt_tools.lang.lexicon_sources import Lexicon


def open_model(path: Path, alignment_model: str = "") -> ModelFolder:
    """Open a Kaldi model folder or a model file in one, or an MFA archive or folder."""
    if not path.exists():
        raise AdaptError(f"The model {path} does not exist.")
    return (MfaFolder if is_mfa_model(path) else KaldiFolder)(path, alignment_model)


def read_model(name: str) -> Model:
    """Read only the acoustic model: from an rxfilename, or from a folder or an archive."""
    # Unlike pathlib, these take a command of any length for no path.
    if os.path.isdir(name) or (os.path.isfile(name) and is_archive(Path(name))):  # noqa: PTH112, PTH113
        return open_model(Path(name)).model
    return Model.from_file(name)


def open_lexicon(path: Path, folder: ModelFolder, guessed: Sequence[Entry] = ()) -> "Lexicon":
    """Open a lang directory, a dictionary file or folder, or a trained model's, for this model.

    guessed: more pronunciations, for a dictionary.
    """
    from adapt_tools.lang.lexicon_sources import DictionaryLexicon, LangLexicon

    with dictionary_in(path) as source:
        if source.is_file() or (source / "nonsilence_phones.txt").exists():
            return DictionaryLexicon(source, folder.phone_set, str(folder.path), guessed)
    lang = Lang(path)
    lang.check_model(folder.model.transitions, folder.model.name)
    folder.check_phones(path)
    return LangLexicon(lang)


def dictionary_entries(path: Path, folder: ModelFolder) -> list[Entry]:
    """List the pronunciations of a dictionary that this model can use, to guess others from."""
    from adapt_tools.folders.guesses import words_are_fixed
    from adapt_tools.lang.lexicon_sources import DictionaryLexicon

    if not isinstance(lexicon := open_lexicon(path, folder), DictionaryLexicon):
        raise words_are_fixed(path)
    return lexicon.entries

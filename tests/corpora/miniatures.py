"""Writing a miniature release, and reading what was prepared from it."""

from pathlib import Path

from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lang.dictionary import Dictionary


def release(files):
    for name, text in files.items():
        Path("release", name).parent.mkdir(parents=True, exist_ok=True)
        Path("release", name).write_text(text, "latin-1")


def table(name):
    return {key: " ".join(words) for key, words in read_map(f"ark:out/{name}", TOKENS).items()}


def lexicon(folder="out"):
    entries = Dictionary.from_folder(Path(folder, "dict")).entries[1:]
    return [" ".join([entry.word, *entry.phones]) for entry in entries]

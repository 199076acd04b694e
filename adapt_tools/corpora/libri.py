"""Mini LibriSpeech's train-clean-5, split by speaker as a stand-in for RM and CallHome."""

from pathlib import Path

from adapt_tools.corpora.layout import (
    CorpusEntry,
    Release,
    read_lexicon,
    unstressed,
    write_data_dir,
)
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.symbols import read_rows
from adapt_tools.lang.dictionary import Dictionary

SPEAKERS = {
    "train": "118 163 332 460 1088 1737 1867 1898 1970 2416 3526 3947 6272 7367 7859 8629",
    "dev": "19 2136 4640",
    "eval": "226 3242 3664 4680 5789",
}


def prepare(root: Path, out: Path, lexicon: Path | None = None) -> None:
    """Write the three sets and their dictionary.

    lexicon: CMUdict. It is cut down to the release's words, and loses its stress marks.
    """
    if lexicon is None:
        raise AdaptError("LibriSpeech comes with no lexicon. Give CMUdict with --lexicon.")
    utterances = []
    for listing in Release(root, "Mini LibriSpeech").find(r"train-clean-5/.*\.trans\.txt"):
        for _, (key, *words) in read_rows(listing):
            speaker, rest = key.split("-", 1)
            audio, speaker = listing.with_name(f"{key}.flac"), speaker.zfill(4)
            utterances.append(CorpusEntry(f"{speaker}-{rest}", speaker, words, audio))
    for name, speakers in SPEAKERS.items():
        chosen = [speaker.zfill(4) for speaker in speakers.split()]
        write_data_dir(out / name, (u for u in utterances if u.speaker in chosen))
    vocabulary = {word for utterance in utterances for word in utterance.words}
    entries = (entry for entry in unstressed(read_lexicon(lexicon)) if entry.word in vocabulary)
    Dictionary.from_entries(entries).to_folder(out / "dict")

"""A user's own speech, in any form that `train` takes, as a corpus for the recipes."""

from pathlib import Path

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.folders.dictionaries import open_dictionary
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.recordings import open_transcribed_data
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.streams.outputs import copy_file
from adapt_tools.lang.spelling import Speller

_SETS = "train", "dev", "eval", "test"
_HELD_OUT_SHARE = 0.1  # Of the speakers, for each of dev and eval.


def prepare(root: Path, out: Path, lexicon: Path | None = None) -> None:
    """Write a data directory for each set, with the words spelt as in the dictionary.

    root: has a folder for each set, or else is one corpus whose speakers are to be divided.
    """
    if not (lexicon or (root / "dict").exists()):
        raise AdaptError(f"{root} has no dict. Name a dictionary with --lexicon.")
    if out == root:
        raise AdaptError(f"The output would be mixed with the input, {root}. Name a new folder.")
    dictionary = open_dictionary(lexicon or root / "dict")
    speller = Speller({entry.word for entry in dictionary.entries})
    if (root / "train").is_dir():
        sets = {
            name: open_transcribed_data(root / name) for name in _SETS if (root / name).is_dir()
        }
    else:
        sets = _divided(open_transcribed_data(root))
    for name, data in sets.items():
        (out / name).mkdir(parents=True, exist_ok=True)
        data.write_subset(out / name, data.utt2spk)
        texts = sorted(data.lines("text").items(), key=lambda item: encode(item[0]))
        write_rows(out / name / "text", ([k, *speller(x)] for k, x in texts if k in data.utt2spk))
    dictionary.to_folder(out / "dict")
    for name in ("lm.arpa", "lm.arpa.gz"):
        if (root / name).is_file():
            copy_file(root / name, out / name)


def _divided(data: DataDir) -> dict[str, DataDir]:
    """Hold out speakers that are spread evenly through the sorted list."""
    speakers = list(data.spk2utt)
    if len(speakers) < 3:
        raise AdaptError(
            f"{data.path} has {len(speakers)} speakers, too few for train, dev and eval. Divide it "
            "into folders of those names."
        )
    count = 2 * max(round(_HELD_OUT_SHARE * len(speakers)), 1)
    held_out = [speakers[(index + 1) * len(speakers) // count - 1] for index in range(count)]
    groups = {
        "train": sorted(set(speakers) - set(held_out)),
        "dev": held_out[::2],
        "eval": held_out[1::2],
    }
    log.info(
        f"Held out {' '.join(groups['dev'])} for dev, and {' '.join(groups['eval'])} for eval."
    )
    return {name: data.of_speakers(group) for name, group in groups.items()}

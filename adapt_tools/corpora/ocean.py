"""speechocean762, split by speaker as a stand-in for a name dialer."""

from pathlib import Path

from adapt_tools.corpora.layout import (
    CorpusEntry,
    Release,
    read_lexicon,
    unstressed,
    write_data_dir,
)
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.lang.dictionary import Dictionary

# Of the release's test speakers. Its training speakers are all used.
SPEAKERS = {
    "dev": (
        "3 93 113 149 563 981 1050 1109 1228 1408 1501 2014 2112 2438 2538 2937 3060 5015 5220 "
        "6067 8153 9107 9601 9618 9631"
    ),
    "eval": (
        "24 49 94 111 114 122 157 457 567 765 1030 1039 1061 1076 1135 1181 1292 1334 1420 1465 "
        "1502 2002 2016 2030 2116 2327 2441 2451 2740 2897 3007 3014 3075 3412 5017 5039 5406 5432 "
        "6099 8063 8581 9088 9118 9555 9608 9612 9622 9626 9633 9640"
    ),
}


def prepare(root: Path, out: Path) -> None:
    """Write the three sets, with their speakers' ages and genders, and the dictionary."""
    release = Release(root, "speechocean762")
    audio = {path.stem: path for path in release.find(r"speaker\d+/\d+\.wav")}
    for name in ("train", *SPEAKERS):
        folder = release.find("train/text" if name == "train" else "test/text")[0].parent
        tables = {
            file: {key: rest for _, (key, *rest) in read_rows(folder / file)}
            for file in ("text", "utt2spk", "spk2age", "spk2gender")
        }
        speakers = sorted(s.zfill(4) for s in SPEAKERS.get(name, "").split() or tables["spk2age"])
        utterances = []
        for key, (speaker, *_) in tables["utt2spk"].items():
            if speaker in speakers:
                if key not in audio or key not in tables["text"]:
                    raise AdaptError(f"{root} lacks the audio or the text of utterance {key}.")
                utterances.append(
                    CorpusEntry(f"{speaker}-{key}", speaker, tables["text"][key], audio[key])
                )
        write_data_dir(out / name, utterances)
        for file in ("spk2age", "spk2gender"):
            write_rows(
                out / name / file, ((s, *tables[file][s]) for s in speakers if s in tables[file])
            )
    entries = unstressed(read_lexicon(release.find(r"resource/lexicon\.txt")[0]))
    Dictionary.from_entries(entries).to_folder(out / "dict")

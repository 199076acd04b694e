"""Long recordings with imperfect transcripts, joined from the cut utterances of libri."""

from typing import NamedTuple

import numpy as np
import soundfile

from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.io.kaldi.tables import read_map, write_map

FRAME = 0.01
_OPENING, _MISSING, _NEVER_SAID = 3000, 1 / 7, 1 / 10


class Sentence(NamedTuple):
    """An utterance of the corpus, which a recording has, or its transcript, or both."""

    key: str
    is_spoken: bool
    is_written: bool


class Corpus:
    def __init__(self, path):
        self.data = DataDir(path)
        self.feats, self.words = read_map(self.data.feats, MATRIX), self.data.transcripts

    def six_minutes(self, seed, damaged=True):
        """Each speaker's utterances in their order, as recordings of about six minutes."""
        rng, recordings = np.random.default_rng(seed), {}
        for speaker, keys in self.data.spk2utt.items():
            count = max(round(self.seconds(keys) / 360), 1)
            for number, share in enumerate(np.array_split(keys, count)):
                recordings[f"{speaker}-{number}"] = self._sentences(share.tolist(), rng, damaged)
        return recordings

    def hours(self, count, seed):
        """One recording of all the speakers, who go round as often as it takes."""
        rng, keys = np.random.default_rng(seed), []
        while self.seconds(keys) < 3600 * count:
            for speaker in rng.permutation(list(self.data.spk2utt)):
                keys += rng.permutation(self.data.spk2utt[speaker]).tolist()
        while self.seconds(keys[:-1]) >= 3600 * count:
            keys.pop()
        return {"all-0": self._sentences(keys, rng, True)}

    def seconds(self, keys):
        return FRAME * sum(len(self.feats[key]) for key in keys)

    def _sentences(self, keys, rng, damaged):
        if not damaged:
            return [Sentence(key, True, True) for key in keys]
        others = sorted(set(self.words) - set(keys)) or sorted(self.words)
        sentences, frames = [], 0
        for key in keys:
            if rng.random() < _NEVER_SAID / (1 - _NEVER_SAID):
                sentences.append(Sentence(str(rng.choice(others)), False, True))
            sentences.append(Sentence(key, True, frames >= _OPENING and rng.random() >= _MISSING))
            frames += len(self.feats[key])
        return sentences

    def true_times(self, sentences, times):
        """Each written word's start and end in the recording, or NaN if it was never said.

        times: those of each cut utterance's words.
        """
        rows, offset = [], 0.0
        for key, is_spoken, is_written in sentences:
            if is_written:
                rows.append(np.add(times[key], offset if is_spoken else np.nan))
            offset += self.seconds([key]) * is_spoken
        return np.vstack(rows)

    def text(self, sentences):
        return [word for x in sentences if x.is_written for word in self.words[x.key]]

    def write(self, recordings, folder):
        """A data directory with features and no audio."""
        folder.mkdir(parents=True, exist_ok=True)
        joined = {
            name: np.vstack([self.feats[x.key] for x in sentences if x.is_spoken])
            for name, sentences in recordings.items()
        }
        write_map(f"ark:{folder}/feats.ark", MATRIX, joined)
        write_rows(folder / "text", ((name, *self.text(x)) for name, x in recordings.items()))
        write_rows(folder / "utt2spk", ((name, name.split("-")[0]) for name in recordings))

    def write_audio(self, recordings, audio, folder):
        """A plain folder of the same recordings. audio: Mini LibriSpeech's train-clean-5."""
        for name, sentences in recordings.items():
            parts = []
            for key in (x.key for x in sentences if x.is_spoken):
                stem = key.lstrip("0")
                path = audio.joinpath(*stem.split("-")[:2], f"{stem}.flac")
                parts.append(soundfile.read(path, 160 * len(self.feats[key]), dtype="int16")[0])
            path = folder / name.split("-")[0] / f"{name}.wav"
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, np.concatenate(parts), 16000)
            path.with_suffix(".txt").write_text(" ".join(self.text(sentences)))


def word_times(out, texts):
    """Each word's start, end and confidence in force-align's output, by recording.

    texts: the words of each. One that was not found has NaN for its times, and confidence 0.
    """
    found = {key: np.ones(len(words), bool) for key, words in texts.items()}
    for key, _, _, _, kind, word, text in read_report(out / "problems.tsv"):
        if kind == "unspoken text":
            found[key][int(word) - 1 :][: len(text.split())] = False
    rows = {key: [] for key in texts}
    for _, (key, _, start, length, _, confidence) in read_rows(out / "words.ctm"):
        rows[key].append((float(start), float(start) + float(length), float(confidence)))
    times = {key: np.tile([np.nan, np.nan, 0], (len(words), 1)) for key, words in texts.items()}
    for key in filter(rows.get, texts):
        times[key][found[key]] = rows[key]
    return times


def read_report(path):
    return [line.split("\t") for line in path.read_text().splitlines()[1:]]


def accuracy(true, found):
    """The percentage of spoken words within 0.1 s, and that of the times given within 0.25 s."""
    true, found = np.vstack(true)[:, :2], np.vstack(found)[:, :2]
    errors = abs(true - found).max(1).round(3)
    spoken, given = (np.isfinite(x[:, 0]).sum() for x in (true, found))
    return 100 * (errors <= 0.1).sum() / spoken, 100 * (errors <= 0.25).sum() / max(given, 1)

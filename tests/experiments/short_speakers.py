"""Test sets in which every speaker has only a few seconds, for adaptation and for CMVN alike."""

from itertools import pairwise

import numpy as np

from adapt_tools import read_matrices
from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.symbols import read_symbols, write_rows
from adapt_tools.io.kaldi.tables import write_map
from adapt_tools.workflows.labelling import DecoderSettings, Recognizer

LENGTHS = 2, 5, 10, 30, 60


def short_speakers(systems, name, part, seconds):
    """All of a set's speech, with each speaker cut into new ones of about `seconds`.

    The cuts are at the word boundaries of the triphones' first pass, so no transcript is used.
    """
    corpus = name.partition("_")[0]
    folders = {length: systems.work / f"{corpus}_{part}" / str(length) for length in LENGTHS}
    if not (folders[seconds] / "utt2spk").exists():
        data = systems.data(name, part)
        feats, starts = dict(read_matrices(data.feats)), _word_starts(systems, corpus, data)
        for length, folder in folders.items():
            _write(folder, data, feats, starts, 100 * length)
    return DataDir(folders[seconds])


def rejoined(words):
    """Hypotheses for the pieces, as hypotheses for the utterances that they were cut from."""
    whole = {}
    for key in sorted(words):
        whole.setdefault(key.rpartition("+")[0], []).extend(words[key])
    return whole


def _word_starts(systems, corpus, data):
    folder = open_model(systems.model(f"{corpus}_tri"))
    transitions, phones = folder.model.transitions, read_symbols(folder.path / "phones.txt")
    ends_word = transitions.in_phones([n for p, n in phones.items() if p.endswith(("_E", "_S"))])
    first_pass = Recognizer(folder, folder.path, folder.silence(()), DecoderSettings())
    starts = {}
    with folder.open_features(data, "", lenient=False) as source:
        for key in data.utt2spk:
            ids = first_pass.decode(source.get(key)).alignment
            ends = np.flatnonzero(ends_word[ids[:-1]] & (np.diff(transitions.phone[ids]) != 0)) + 1
            starts[key] = [end for end in ends[:-1].tolist() if 50 <= end <= len(ids) - 50]
    return starts


def _write(folder, data, feats, starts, frames):
    pieces, utt2spk = {}, {}
    for speaker, keys in data.spk2utt.items():
        offsets = np.cumsum([0, *(len(feats[key]) for key in keys)])
        inside = [offset + start for key, offset in zip(keys, offsets) for start in starts[key]]
        allowed, cuts = np.union1d(offsets, inside), [0]
        while cuts[-1] < offsets[-1]:
            later = allowed[allowed > cuts[-1]]
            cuts.append(later[abs(later - cuts[-1] - frames).argmin()])
        bounds = np.union1d(offsets, cuts).astype(int)
        for start, end in pairwise(bounds):
            index = np.searchsorted(offsets, start, "right") - 1
            key, first = f"{keys[index]}+{start:07}", start - offsets[index]
            pieces[key] = feats[keys[index]][first : first + end - start]
            utt2spk[key] = f"{speaker}+{np.searchsorted(cuts, start, 'right'):04}"
    folder.mkdir(parents=True, exist_ok=True)
    write_map(f"ark:{folder}/feats.ark", MATRIX, pieces)
    write_rows(folder / "utt2spk", utt2spk.items())

"""A tiny language whose speech is sampled from known Gaussians, as a prepared corpus."""

import numpy as np

from adapt_tools.io.corpus.data_dir import group_by_speaker
from adapt_tools.io.kaldi.codecs import MATRIX, TOKEN, TOKENS
from adapt_tools.io.kaldi.tables import write_map
from adapt_tools.lang.dictionary import Dictionary, Entry

DIM = 4
LEXICON = {"ab": "a b", "ba": "b a", "cab": "c a b", "dc": "d c", "d": "d", "bad": "b a d"}
_MEANS = dict(zip(["SIL", *"abcd"], np.random.default_rng(0).normal(0, 3, (5, 3, DIM))))


def speak(words, rng):
    phones = ["SIL", *(phone for word in words for phone in LEXICON[word].split()), "SIL"]
    means = np.concatenate([_MEANS[phone] for phone in phones])
    means[3::3] += means[2:-1:3]  # A phone's start takes after the one before.
    return rng.normal(means.repeat(rng.integers(2, 6, len(means)), 0)).astype(np.float32)


def write_set(folder, num_speakers, num_utterances, seed):
    rng = np.random.default_rng(seed)
    keys = {
        f"s{seed}{s}-{u:02}": f"s{seed}{s}"
        for s in range(num_speakers)
        for u in range(num_utterances)
    }
    text = {key: rng.choice(list(LEXICON), rng.integers(2, 6)).tolist() for key in keys}
    folder.mkdir(parents=True)
    feats = {key: speak(words, rng) for key, words in text.items()}
    write_map(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp", MATRIX, feats)
    write_map(f"ark:{folder}/text", TOKENS, text)
    write_map(f"ark:{folder}/utt2spk", TOKEN, keys)
    write_map(f"ark:{folder}/spk2utt", TOKENS, group_by_speaker(keys))


def write_corpus(folder):
    write_set(folder / "train", 4, 40, 1)
    write_set(folder / "test", 2, 10, 2)
    entries = (Entry(word, tuple(phones.split())) for word, phones in LEXICON.items())
    Dictionary.from_entries(entries).to_folder(folder / "dict")

"""A small seeded model, and speakers sampled from it through known transforms."""

import gzip

import numpy as np

from adapt_tools.io.corpus.data_dir import group_by_speaker
from adapt_tools.io.kaldi.codecs import ALIGNMENT, MATRIX, POSTERIORS, TOKEN, TOKENS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import write_map
from adapt_tools.models.gmm import DiagGmms
from adapt_tools.models.model import Model
from adapt_tools.models.topology import NO_PDF, HmmState, Topology
from adapt_tools.models.transitions import Transitions

SILENCE = 1


def make_model(dim=6, num_phones=8, seed=0):
    """Three states a phone, each with its own pdf of one to four Gaussians."""
    rng = np.random.default_rng(seed)
    emitting = [HmmState(s, s, ((s, 0.75), (s + 1, 0.25))) for s in range(3)]
    phones = range(1, num_phones + 1)
    topology = Topology(((*emitting, HmmState(NO_PDF, NO_PDF, ())),), dict.fromkeys(phones, 0))
    states = [(p, s, 3 * (p - 1) + s, 3 * (p - 1) + s) for p in phones for s in range(3)]
    sizes = rng.integers(1, 5, len(states))
    weights = np.concatenate([rng.dirichlet(np.full(size, 5)) for size in sizes])
    means = rng.normal(0, 2, (len(sizes), dim)).repeat(sizes, 0)
    means += rng.normal(0, 1, means.shape)
    gmms = DiagGmms.from_moments(sizes, weights, means, rng.uniform(0.3, 1.5, means.shape))
    return Model(Transitions(topology, np.array(states, np.int32)), gmms)


def sample_path(transitions, num_frames, rng):
    ids = []
    while len(ids) < num_frames:
        phone = rng.integers(len(transitions.states) // 3)
        for first in transitions.first_id[3 * phone : 3 * phone + 3]:
            ids += [first] * (rng.geometric(0.25) - 1) + [first + 1]
    return np.array(ids[:num_frames], np.int32)


def sample(model, num_frames, rng):
    """Features and their alignment, along a random path through the HMMs."""
    ids = sample_path(model.transitions, num_frames, rng)
    gmms = model.gmms
    cumulative = np.cumsum(gmms.weights, dtype=float)
    pdfs = model.transitions.pdf[ids]
    chosen = np.searchsorted(cumulative, pdfs + rng.uniform(1e-4, 1 - 1e-4, num_frames))
    feats = rng.normal(gmms.means[chosen], np.sqrt(gmms.variances[chosen]))
    return feats.astype(np.float32), ids


def random_transform(dim, rng):
    return np.eye(dim, dim + 1) + rng.normal(0, 0.3 / np.sqrt(dim), (dim, dim + 1))


def distort(feats, transform):
    """The features that `transform` maps to these."""
    return np.linalg.solve(transform[:, :-1], (feats - transform[:, -1]).T).T.astype(
        np.float32, "C"
    )


class Corpus:
    """Three speakers. One folder serves as model, data and alignment directory."""

    def __init__(self, folder, num_utterances=4, num_frames=600, model=None, sample=sample):
        rng = np.random.default_rng(1)
        self.folder = folder
        self.model = model or make_model()
        self.true, self.feats, self.ali, self.utt2spk = {}, {}, {}, {}
        for speaker in ("ann", "bob", "cy"):
            self.true[speaker] = random_transform(self.model.dim, rng)
            for number in range(num_utterances):
                key = f"{speaker}-{number}"
                feats, self.ali[key] = sample(self.model, num_frames, rng)
                self.feats[key] = distort(feats, self.true[speaker])
                self.utt2spk[key] = speaker
        self.save()

    def save(self):
        folder = self.folder
        folder.mkdir(parents=True, exist_ok=True)
        self.model.to_file(str(folder / "final.mdl"))
        write_map(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp", MATRIX, self.feats)
        write_map(f"ark:{folder}/ali.ark", ALIGNMENT, self.ali)
        posts = {key: Posteriors.from_alignment(ids) for key, ids in self.ali.items()}
        write_map(f"ark:{folder}/post.ark", POSTERIORS, posts)
        write_map(f"ark:{folder}/utt2spk", TOKEN, self.utt2spk)
        write_map(f"ark:{folder}/spk2utt", TOKENS, group_by_speaker(self.utt2spk))
        (folder / "ali.1.gz").write_bytes(gzip.compress((folder / "ali.ark").read_bytes()))
        (folder / "silence.csl").write_text(f"{SILENCE}\n")
        (folder / "cmvn_opts").write_text("--norm-means=false\n")
        (folder / "delta_opts").write_text("--delta-order=0\n")

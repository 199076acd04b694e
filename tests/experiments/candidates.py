"""Ideas for fewer errors, tried on the last lattices of `transcribe`. Each is tuned on dev."""

from collections import Counter, defaultdict
from functools import partial
from itertools import count

import numpy as np

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.folders.opening import open_model
from adapt_tools.io.kaldi.lattices import LATTICE_ARC
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.lang.grammar import read_model
from adapt_tools.lang.ngram_model import END, START
from adapt_tools.lattices import combination
from adapt_tools.lattices.consensus import POSTERIOR_SCALE, consensus
from adapt_tools.lattices.paths import Scales, checked
from adapt_tools.workflows.labelling import DecoderSettings
from tests.experiments.tables import p_value, row, wer

_CMLLR_ONLY = {"rounds": 2, "tree_prior": 0.0, "tau": 0.0}
_PARTNERS = {"libri_sat": "libri_sgmm", "libri_tri": "libri_sgmm"}


class System:
    """One model's last lattices on one set."""

    def __init__(self, systems, name, part, **changes):
        self.systems, self.name, self.part = systems, name, part
        self.data = systems.data(name, part)
        self.lattices = systems.lattices(name, self.data, **changes)
        self.table = WordTable(str(systems.graph(name) / "words.txt"))
        options = DecoderSettings().options(open_model(systems.model(name)).model)
        scales = Scales(options.acoustic_scale, 1.0, options.word_penalty)
        self.scales = scales.times(POSTERIOR_SCALE)

    def numbers(self, lattice):
        return consensus(lattice, self.scales, True, None).words

    def words(self, lattices):
        return {key: self.table.spell(self.numbers(x)) for key, x in lattices.items()}

    def weighted(self, key, weight):
        return combination.System(self.table, self.scales, weight), self.lattices[key]


class Cache:
    """A bigram of the speaker's other utterances, with Witten and Bell's smoothing."""

    def __init__(self, bigrams):
        self.bigrams = bigrams
        self.unigrams, self.totals, self.types = Counter(), Counter(), Counter()
        for (before, word), times in bigrams.items():
            self.unigrams[word] += times
            self.totals[before] += times
            self.types[before] += 1
        self.size = max(self.unigrams.total(), 1)

    def probability(self, before, word):
        own = self.unigrams[word] / self.size
        if types := self.types[before]:
            return (self.bigrams[before, word] + types * own) / (self.totals[before] + types)
        return own


def interpolated(lattice, bigram, cache, weight):
    """Mix the cache into the graph's bigram, with the states split by the word before them."""
    start, end = bigram.symbols[START], bigram.symbols[END]
    copies, rows, places, pairs = defaultdict(dict, {0: {start: 0}}), [], [], []
    numbers = count(1)
    for source, target, word, *rest in lattice.arcs.tolist():
        label = end if target == lattice.end else word
        for before, copy in copies[source].items():
            if label:
                places.append(len(rows))
                pairs.append((before, label))
            if (last := label or before) not in copies[target]:
                copies[target][last] = -1 if label == end else next(numbers)
            rows.append((copy, copies[target][last], word, *rest))
    arcs, size = np.array(rows, LATTICE_ARC), next(numbers)
    arcs["target"][arcs["target"] < 0] = size
    ratios = [cache.probability(*pair) for pair in pairs] / 10 ** bigram.score(np.array(pairs))
    arcs["graph"][places] -= np.log(1 - weight + weight * ratios)
    return checked(lattice._replace(end=size, arcs=arcs))


def adapted_lm(system, weight):
    bigram = read_model(str(system.data.path.parent / "lm.arpa.gz"), system.table.numbers)
    start, end, rescored = bigram.symbols[START], bigram.symbols[END], {}
    for keys in system.data.spk2utt.values():
        heard = {key: system.numbers(system.lattices[key]).tolist() for key in keys}
        bigrams = {key: Counter(zip([start, *x], [*x, end])) for key, x in heard.items()}
        whole = sum(bigrams.values(), Counter())
        for key in keys:
            cache = Cache(whole - bigrams[key])
            rescored[key] = interpolated(system.lattices[key], bigram, cache, weight)
    return system.words(rescored)


def combined(system, share, name=None, **changes):
    """Minimum Bayes risk over the union of two lattices, of which the other has this share."""
    other = System(system.systems, name or system.name, system.part, **changes)
    return {
        key: combination.combine([system.weighted(key, 1 - share), other.weighted(key, share)])
        for key in system.lattices
    }


def table(systems, models):
    row("model", "candidate", "weight", "dev", "p", "eval", "p")
    for name in models:
        dev, test = (System(systems, name, part) for part in ("dev", "eval"))
        plain = {system: system.words(system.lattices) for system in (dev, test)}
        row(name, "none", "", *(x for s in plain for x in (wer(s.data.transcripts, plain[s]), "")))
        candidates = {
            "adapted language model": (adapted_lm, (0.03, 0.1, 0.3)),
            "with pass 3": (partial(combined, **_CMLLR_ONLY), (0.1, 0.3, 0.5)),
        }
        if partner := _PARTNERS.get(name):
            candidates[f"with {partner}"] = partial(combined, name=partner), (0.3, 0.5, 0.7)
        for label, (method, weights) in candidates.items():
            tried = {weight: method(dev, weight) for weight in weights}
            best = min(tried, key=lambda x: count_errors(dev.data.transcripts, tried[x]).total)
            cells = []
            for system, words in ((dev, tried[best]), (test, method(test, best))):
                references = system.data.transcripts
                cells += wer(references, words), p_value(references, plain[system], words)
            row(name, label, best, *cells)

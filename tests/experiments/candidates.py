"""Ideas for fewer errors, tried on the last lattices of `transcribe`. Each is tuned on dev."""

import math
from collections import Counter
from functools import partial

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.folders.opening import open_model
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.lang.arpa import read_grammar
from adapt_tools.lattices import combination
from adapt_tools.lattices.consensus import POSTERIOR_SCALE, consensus
from adapt_tools.lattices.language_models import Grammar, replace_grammar
from adapt_tools.lattices.paths import Scales
from adapt_tools.workflows.labelling import Search
from tests.experiments.tables import p_value, row, wer

_CMLLR_ONLY = {"rounds": 2, "tree_prior": 0.0, "tau": 0.0}
_PARTNERS = {"libri_sat": "libri_sgmm", "libri_tri": "libri_sgmm"}
_END = -1


class System:
    """One model's last lattices on one set."""

    def __init__(self, systems, name, part, **changes):
        self.systems, self.name, self.part = systems, name, part
        self.data = systems.data(name, part)
        self.lattices = systems.lattices(name, self.data, **changes)
        self.table = WordTable(str(systems.graph(name) / "words.txt"))
        options = Search().options(open_model(systems.model(name)).model)
        scales = Scales(options.acoustic_scale, 1.0, options.word_penalty)
        self.scales = scales.times(POSTERIOR_SCALE)

    def numbers(self, lattice):
        return consensus(lattice, self.scales, True, None).words

    def words(self, lattices):
        return {key: self.table.spell(self.numbers(x)) for key, x in lattices.items()}

    def weighted(self, key, weight):
        return combination.System(self.table, self.scales, weight), self.lattices[key]


class WithCache:
    """A grammar that is interpolated with a bigram of the speaker's other utterances."""

    def __init__(self, grammar, bigrams, weight):
        self.grammar, self.bigrams, self.weight = grammar, bigrams, weight
        self.name, self.start = grammar.name, (grammar.start, _END)
        self.unigrams, self.totals, self.types = Counter(), Counter(), Counter()
        for (before, word), count in bigrams.items():
            self.unigrams[word] += count
            self.totals[before] += count
            self.types[before] += 1
        self.size = max(self.unigrams.total(), 1)

    def exact(self, history, word):
        state, before = history
        cost, state = self.grammar.exact(state, word)
        own = self.unigrams[word] / self.size
        if types := self.types[before]:  # Witten and Bell's smoothing.
            own = (self.bigrams[before, word] + types * own) / (self.totals[before] + types)
        return -math.log((1 - self.weight) * math.exp(-cost) + self.weight * own), (state, word)


def adapted_lm(system, weight):
    arpa = system.data.path.parent / "lm.arpa.gz"
    grammar, rescored = Grammar(read_grammar(str(arpa), system.table.numbers), arpa.name), {}
    for keys in system.data.spk2utt.values():
        heard = {key: system.numbers(system.lattices[key]).tolist() for key in keys}
        bigrams = {key: Counter(zip([_END, *x], [*x, _END])) for key, x in heard.items()}
        whole = sum(bigrams.values(), Counter())
        for key in keys:
            new = WithCache(grammar, whole - bigrams[key], weight)
            rescored[key] = replace_grammar(system.lattices[key], grammar, new)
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

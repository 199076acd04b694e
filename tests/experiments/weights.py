"""What transcribe's default weights lose against those that a model's own dev set chooses."""

from adapt_tools.decode.error_rates import count_errors
from adapt_tools.decode.weights import Weights, choose_weights
from adapt_tools.folders.opening import open_model
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.lattices.determinize import Determinizer
from adapt_tools.lattices.paths import Scales, best_path
from adapt_tools.workflows.labelling import DecoderSettings, Recognizer
from tests.experiments.systems import Systems
from tests.experiments.tables import p_value, row, wer


def table(systems, models):
    row("model", "pass", "tuned weights", "dev", "tuned", "eval", "tuned", "p")
    for name in models:
        row(name, "first", *_compare(systems, name, _first_lattices))
        row(name, "last", *_compare(systems, name, Systems.lattices))


def _first_lattices(systems, name, data):
    folder, graph, search = open_model(systems.model(name)), systems.graph(name), DecoderSettings()
    recognizer = Recognizer(folder, graph, folder.silence((), graph), search)
    scale, beam = recognizer.options.acoustic_scale, search.lattice_beam
    determinizer = Determinizer(scale, beam, word_penalty=search.word_penalty)
    with folder.open_features(data, "", lenient=False) as source:
        found = ((key, recognizer.search(source.get(key), None, beam)) for key in data.utt2spk)
        return {key: determinizer.by_words(each.lattice)[0] for key, each in found}


def _compare(systems, name, make_lattices):
    dev, test = (systems.data(name, part) for part in ("dev", "eval"))
    lattices = {data.path: make_lattices(systems, name, data) for data in (dev, test)}
    spell = WordTable(str(systems.graph(name) / "words.txt")).spell

    def words(data, weights):
        scales = Scales(1 / weights.lm_weight, word_penalty=weights.word_penalty)
        return {key: spell(best_path(x, scales).words) for key, x in lattices[data.path].items()}

    options = DecoderSettings().options(open_model(systems.model(name)).model)
    usual = Weights(1 / options.acoustic_scale, options.word_penalty)
    tuned, _ = choose_weights(lambda x: count_errors(dev.transcripts, words(dev, x)).total, usual)
    rates = [wer(data.transcripts, words(data, x)) for data in (dev, test) for x in (usual, tuned)]
    p = p_value(test.transcripts, words(test, usual), words(test, tuned))
    return "{:g}, {:g}".format(*tuned), *rates, p

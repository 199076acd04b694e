"""The tables of transcribe's results, printed as Markdown."""

from adapt_tools.decode.error_rates import count_errors, matched_pairs
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.workflows.labelling import DecoderSettings
from tests.experiments.short_speakers import LENGTHS, rejoined, short_speakers

MODELS = "libri_sat", "libri_tri", "libri_sgmm", "ocean_tri"

# Kaldi's estimate: no prior, at least 500 frames, and two rounds.
PLAIN_CMLLR = {"rounds": 2, "cmllr_prior": 0.0, "cmllr_min_count": 500.0}
PLAIN_CMLLR |= {"tree_prior": 0.0, "tau": 0.0}
ABLATIONS = {
    "cross-validation": {"folds": 1},
    "MLLR and MAP": {"tree_prior": 0.0, "tau": 0.0},
    "MAP of variances and weights": {"map_update": "m"},
    "MAP": {"tau": 0.0},
    "MLLR": {"tree_prior": 0.0},
    "MAP's neighbours": {"neighbours": 0},
    "the word penalty": {"search": DecoderSettings(word_penalty=0.0)},
}
FOR_SGMMS = list(ABLATIONS)[:3]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def wer(references, words):
    return f"{count_errors(references, words).wer:.2f}"


def p_value(references, first, second):
    p = matched_pairs(references, first, second).p
    return "< 0.001" if p < 0.001 else f"{p:.3f}"


def passes(systems, models):
    row("model", "set", "pass 1", "pass 2", "pass 3", "pass 4", "pass 5", "result", "Kaldi", "p")
    for name in models:
        for part in ("dev", "eval"):
            data = systems.data(name, part)
            references, ours, kaldi = data.transcripts, systems.passes(name, data), ("", "")
            if (file := systems.model(name) / "expected" / f"decode_fmllr.{part}.txt").exists():
                theirs = read_map(f"ark:{file}", TOKENS)
                kaldi = wer(references, theirs), p_value(references, theirs, ours[-1])
            row(name, part, *(wer(references, words) for words in ours), *kaldi)


def ablation(systems, models):
    row("model", "without", "dev", "p", "eval", "p")
    for name in (name for name in models if name.startswith("libri")):
        for label in "minimum Bayes risk", *(FOR_SGMMS if "sgmm" in name else ABLATIONS):
            cells = []
            for data in (systems.data(name, part) for part in ("dev", "eval")):
                *_, words, whole = systems.passes(name, data)
                if label in ABLATIONS:
                    words = systems.passes(name, data, **ABLATIONS[label])[-1]
                cells += wer(data.transcripts, words), p_value(data.transcripts, whole, words)
            row(name, label, *cells)


def curve(systems, models):
    row("model", "seconds", "unadapted", "plain CMLLR", "best path", "result", "p", "p")
    for name in models:
        references = systems.data(name, "eval").transcripts
        for seconds in (*LENGTHS, "all"):
            data, join = systems.data(name, "eval"), dict
            if seconds != "all":
                data, join = short_speakers(systems, name, "eval", seconds), rejoined
            ours, plain = systems.passes(name, data), systems.passes(name, data, **PLAIN_CMLLR)
            results = [join(words) for words in (ours[0], plain[-2], *ours[-2:])]
            tests = (p_value(references, words, results[-1]) for words in results[:2])
            row(name, seconds, *(wer(references, words) for words in results), *tests)


ALL = {"passes": passes, "ablation": ablation, "curve": curve}

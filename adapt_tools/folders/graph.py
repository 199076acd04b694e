"""Making a graph folder from a model, a lexicon and a language model."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools import log
from adapt_tools.folders.guesses import guess_unknown
from adapt_tools.folders.model import GRAPH_LM, WHOLE_LM, ModelFolder, claim_folder
from adapt_tools.folders.opening import dictionary_entries, open_lexicon
from adapt_tools.io.kaldi.const_fst import write_graph
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.streams.digests import digest, fingerprint
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.lang.grammar import (
    grammar_fst,
    is_fst,
    read_model,
    read_vocabulary,
    with_extra_words,
)
from adapt_tools.lang.graphs import decoding_graph
from adapt_tools.lang.lexicon_sources import Lexicon
from adapt_tools.lang.ngram_editing import pruned

_MARK = ".make-graph"  # It holds a hash of the graph and of what it was built from.
_REVISION = b"1"  # Raise it when the same inputs give another graph.


class GraphOptions(NamedTuple):
    """Says how to build a graph.

    max_ngrams: a model with more n-grams than this beyond its unigrams is pruned. 0 means never.
    add_words: whether the words that only the lexicon has become unigrams.
    guesses: a file for the pronunciations of the words that only the language model has.
    g2p: the model that guesses them, if not one of the lexicon.
    """

    max_ngrams: int = 0
    add_words: bool = False
    guesses: str = ""
    g2p: str = ""
    transition_scale: float = 1.0
    self_loop_scale: float = 0.1
    silence_phones: tuple[int, ...] = ()


def write_graph_folder(
    folder: ModelFolder, lexicon_path: Path, lm: str, out: Path, options: GraphOptions
) -> None:
    """Write HCLG.fst and what a decoder needs beside it, unless an earlier run has."""
    claim_folder(out, _MARK, "graph from make-graph")
    guessed = []
    if options.guesses:
        entries = dictionary_entries(lexicon_path, folder)
        guessed = guess_unknown(read_vocabulary(lm), entries, Path(options.guesses), options.g2p)
    lexicon, tied = open_lexicon(lexicon_path, folder, guessed), folder.tied_states
    is_silence = folder.silence(options.silence_phones, lexicon_path)
    transducer, disambig = lexicon.for_graph()
    settings = repr((options, lexicon.words, lexicon.phones, disambig)).encode()
    sources = [
        _REVISION,
        settings,
        digest(transducer.encoded()),
        is_silence.tobytes(),
        fingerprint(lm),
    ]
    inputs = digest([*sources, *folder.contents(), *map(fingerprint, folder.path.glob("tree"))])
    if (out / _MARK).is_file() and (out / _MARK).read_bytes() == _stamp(inputs, out).encode():
        log.info(f"Using the graph that an earlier run built in {out}.")
        return

    grammars = _grammars(lm, lexicon, options)
    costs = tied.transitions.costs(options.transition_scale, options.self_loop_scale)
    name = f"{lexicon.name} and {lm}"
    graph = decoding_graph(transducer, grammars[GRAPH_LM], disambig, tied, costs, name)
    out.mkdir(parents=True, exist_ok=True)
    (out / _MARK).touch()
    (out / "phones").mkdir(exist_ok=True)
    for stale in ("HCLG.fst", WHOLE_LM):
        (out / stale).unlink(missing_ok=True)
    write_rows(out / "words.txt", lexicon.words.items())
    write_rows(out / "phones.txt", lexicon.phones.items())
    write_rows(out / "phones/silence.csl", [np.unique(tied.transitions.phone[is_silence])], ":")
    for file, grammar in grammars.items():
        grammar.to_file(str(out / file))
    write_graph(graph, str(out / "HCLG.fst"))
    write_text(out / _MARK, _stamp(inputs, out))
    log.info(f"Built a graph of {len(graph.finals)} states and {len(graph.arcs)} arcs in {out}.")


def _stamp(inputs: bytes, out: Path) -> str:
    names = "HCLG.fst", GRAPH_LM, WHOLE_LM, "words.txt", "phones.txt", "phones/silence.csl"
    files = [out / name for name in names if (out / name).is_file()]
    return f"{digest([inputs, *map(fingerprint, files)]).hex()}\n"


def _grammars(name: str, lexicon: Lexicon, options: GraphOptions) -> dict[str, Fst]:
    """The graph's G by its file's name, and the whole model too if that one is pruned."""
    if is_fst(name):
        if options.add_words:
            log.warning(f"--add-words has no effect, since {name} is an FST.")
        return {GRAPH_LM: Fst.from_file(name)}
    model = with_extra_words(read_model(name, lexicon.words), name, lexicon.name, options.add_words)
    smaller = pruned(model, options.max_ngrams) if options.max_ngrams else model
    if smaller is model:
        return {GRAPH_LM: grammar_fst(model)}
    log.info(
        f"The graph gets {len(smaller)} of the {len(model)} n-grams of {name}. All of them will "
        "rescore its lattices."
    )
    return {GRAPH_LM: grammar_fst(smaller), WHOLE_LM: grammar_fst(model)}

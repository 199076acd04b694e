from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, POSITIVE, option, program
from adapt_tools.cli.options.graphs import ADD_WORDS
from adapt_tools.errors import AdaptError
from adapt_tools.folders.dictionaries import open_dictionary
from adapt_tools.io.kaldi.symbols import read_symbols
from adapt_tools.io.streams.stale import set_aside
from adapt_tools.lang.grammar import grammar_fst, read_model, with_extra_words
from adapt_tools.lang.lang_folder import LangOptions, number_words, write_lang

_MAX_STATES = 100


@program("<lang-dir-or-dictionary> <lang-dir>")
@option("arpa", "", "Language model, plain or gzipped, to turn into G.fst.")
@ADD_WORDS
@option("oov", "", "Word that stands for unknown ones; by default <UNK> or <unk>, if there is one.")
@option("sil-prob", 0.5, "Probability of silence before and after a word.", AMOUNT)
@option("position-dependent-phones", True, "Mark each phone for its position in the word.")
@option("num-sil-states", 5, "States in the HMM of a silence phone: 1, or at least 3.", POSITIVE)
@option("num-nonsil-states", 3, "States in the HMM of any other phone.", POSITIVE)
@option("state-roots", False, "Trees get a root for each HMM state, so unseen phones find leaves.")
def command(
    source: str, output: str, *, arpa: str, add_words: bool, oov: str, **given: Any
) -> None:
    """Make a Kaldi lang directory from a dictionary and an ARPA language model.

    The dictionary is of any kind that train takes. In a Kaldi folder, the lexicon is
    lexiconp_silprob.txt with silprob.txt, or else lexiconp.txt, or else lexicon.txt. A lexicon
    with its own probabilities of silence brings them in place of --sil-prob.

    e.g.: adapt-tools prepare-lang --arpa=lm.arpa.gz data/dict data/lang
    """
    dictionary, folder = open_dictionary(Path(source)), Path(output)
    words = {entry.word for entry in dictionary.entries}
    if oov and oov not in words:
        raise AdaptError(f"--oov names {oov}, which the lexicon of {source} lacks.")
    options = LangOptions(oov or dictionary.oov, **given)
    if options.sil_prob >= 1:
        raise AdaptError("--sil-prob must be below 1.")
    if options.num_sil_states == 2:
        raise AdaptError("--num-sil-states must be 1, or at least 3.")
    if max(options.num_sil_states, options.num_nonsil_states) > _MAX_STATES:
        raise AdaptError(f"An HMM can have at most {_MAX_STATES} states.")

    numbers, old_words = number_words(dictionary.entries), folder / "words.txt"
    grammar = None
    if arpa:
        grammar = grammar_fst(with_extra_words(read_model(arpa, numbers), arpa, source, add_words))
    elif add_words:
        raise AdaptError("--add-words goes with --arpa.")
    if not (old_words.exists() and read_symbols(old_words) == numbers):
        stale = ["G.carpa"] if grammar else ["G.carpa", "G.fst"]
        set_aside(folder, stale, "the words have new numbers")
    if grammar:
        (folder / "G.fst").unlink(missing_ok=True)  # In case this run does not finish.
    write_lang(folder, dictionary, options)
    if grammar:
        grammar.to_file(str(folder / "G.fst"))
    log.info(f"Prepared {len(words)} words with {len(dictionary.entries)} pronunciations.")

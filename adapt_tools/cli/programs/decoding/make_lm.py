from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, COUNT, POSITIVE, option, program
from adapt_tools.errors import AdaptError
from adapt_tools.folders.dictionaries import open_dictionary
from adapt_tools.lang.arpa import write_arpa
from adapt_tools.lang.grammar import BACKOFF, read_model
from adapt_tools.lang.lm_text import LmText
from adapt_tools.lang.ngram_editing import best_weight, mixed, pruned
from adapt_tools.lang.ngram_model import NgramModel, number_symbols
from adapt_tools.lang.ngrams import estimate, hold_out, windows

_MOST_ORDER = 99


@program("<lang-dir-or-dictionary> <text> <arpa-out>")
@option("order", 1, "1 gives an add-one unigram, and more gives interpolated Kneser-Ney.", POSITIVE)
@option("mix-with", "", "An ARPA model to interpolate with.")
@option("weight", 0.0, "The text's share of that mixture. 0 chooses it on held-out text.", AMOUNT)
@option("held-out", "", "The text to choose it on. By default, every tenth sentence of <text>.")
@option("max-ngrams", 0, "Prune to this many n-grams beyond the unigrams. 0 keeps all.", COUNT)
def command(
    folder: str,
    source: str,
    output: str,
    *,
    order: int,
    mix_with: str,
    weight: float,
    held_out: str,
    max_ngrams: int,
) -> None:
    """Estimate a language model from text, over the spoken words of a dictionary.

    <text> is a plain file with a sentence on each line, or an rspecifier of transcripts. Case and
    punctuation are treated as force-align treats them.

    e.g.: adapt-tools make-lm --order=2 data/dict ark:data/train/text '| gzip > lm.arpa.gz'
          adapt-tools make-lm --order=3 --mix-with=general.arpa words.dict minutes.txt lm.arpa
    """
    if (weight or held_out) and not mix_with:
        raise AdaptError("--weight and --held-out go with --mix-with.")
    if weight >= 1 or order > _MOST_ORDER:
        raise AdaptError(f"--weight must be below 1, and --order at most {_MOST_ORDER}.")
    dictionary = open_dictionary(Path(folder))
    symbols = number_symbols(words := dictionary.spoken_words)
    reader = LmText({entry.word for entry in dictionary.entries}, symbols, folder)
    tokens, num_sentences = reader.read(source)
    model = estimate(tokens, symbols, order)
    log.info(f"Estimated a model of {len(words)} words from {num_sentences} sentences.")

    def choose_weight(other: NgramModel) -> float:
        if held_out:
            own, unseen = model, reader.read(held_out)[0]
        elif num_sentences > 1:
            seen, unseen = hold_out(tokens, symbols)
            own = estimate(seen, symbols, order)
        else:
            raise AdaptError(f"{source} has one line, so none can be held out. Give --weight.")
        best, perplexity = best_weight(
            own, other, windows(unseen, symbols, max(order, other.order))
        )
        log.info(f"Held-out text chose the weight {best:g}, with a perplexity of {perplexity:.1f}.")
        return best

    if mix_with:
        other = read_model(mix_with, {**symbols, BACKOFF: len(symbols) + 1})
        model = mixed(model, other, weight or choose_weight(other))
    if max_ngrams:
        whole, model = model, pruned(model, max_ngrams)
        log.info(f"Kept {len(model)} of {len(whole)} n-grams.")
    write_arpa(output, model)

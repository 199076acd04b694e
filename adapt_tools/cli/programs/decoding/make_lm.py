from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.errors import NothingProcessedError
from adapt_tools.folders.dictionaries import open_dictionary
from adapt_tools.io.corpus.transcripts import read_transcripts
from adapt_tools.lang.arpa import write_arpa
from adapt_tools.lang.ngrams import add_one_unigram, kneser_ney


@program("<lang-dir-or-dictionary> <text-rspecifier> <arpa-out>")
@option("order", 1, "1 gives an add-one unigram, and more gives interpolated Kneser-Ney.", POSITIVE)
def command(folder: str, text: str, output: str, *, order: int) -> None:
    """Estimate a small language model from transcripts, over the spoken words of a dictionary.

    e.g.: adapt-tools make-lm --order=2 data/dict ark:data/train/text '| gzip > lm.arpa.gz'
    """
    words = open_dictionary(Path(folder)).spoken_words
    if not (sentences := list(read_transcripts(text).values())):
        raise NothingProcessedError(f"Nothing was processed: {text} is empty.")
    write_arpa(
        output,
        add_one_unigram(sentences, words) if order == 1 else kneser_ney(sentences, words, order),
    )
    log.info(f"Estimated a model of {len(words)} words from {len(sentences)} sentences.")

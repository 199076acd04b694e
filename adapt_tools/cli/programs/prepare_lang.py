from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.errors import AdaptError
from adapt_tools.lang.arpa import grammar_fst
from adapt_tools.lang.dictionary import Dictionary
from adapt_tools.lang.lexicon import write_lang
from adapt_tools.models.lang import Lang


@program("<dict-dir> <lang-dir>")
@option("arpa", "", "Language model, plain or gzipped, to turn into G.fst.")
@option("oov", "", "Word that stands for unknown ones; by default <UNK> or <unk>, if there is one.")
@option("sil-prob", 0.5, "Probability of silence before and after a word.", AMOUNT)
@option("state-roots", False, "Trees get a root for each HMM state, so unseen phones find leaves.")
def command(
    source: str, output: str, *, arpa: str, oov: str, sil_prob: float, state_roots: bool
) -> None:
    """Make a Kaldi lang directory from a dictionary folder and an ARPA language model.

    e.g.: adapt-tools prepare-lang --arpa=lm.arpa.gz data/dict data/lang
    """
    dictionary, folder = Dictionary.from_folder(Path(source)), Path(output)
    words = {entry.word for entry in dictionary.entries}
    if oov and oov not in words:
        raise AdaptError(f"--oov names {oov}, which the lexicon of {source} lacks.")
    if sil_prob >= 1:
        raise AdaptError("--sil-prob must be below 1.")
    (folder / "G.fst").unlink(missing_ok=True)  # Its words may be numbered otherwise.
    oov = oov or min(words & {"<UNK>", "<unk>"}, default="")
    write_lang(folder, dictionary, oov, sil_prob, state_roots)
    if arpa:
        grammar_fst(arpa, Lang(folder).words).to_file(str(folder / "G.fst"))
    log.info(f"Prepared {len(words)} words with {len(dictionary.entries)} pronunciations.")

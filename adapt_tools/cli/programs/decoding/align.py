import zlib
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.options.graphs import TRANSITION_SCALES
from adapt_tools.cli.tables.scorers import (
    SCORING_OPTIONS,
    ScoredUtterance,
    load_model,
    open_utterances,
)
from adapt_tools.decode.alignment import Trellis, equal_alignment, why_unaligned, with_retries
from adapt_tools.errors import Skipped
from adapt_tools.io.corpus.transcripts import read_transcripts
from adapt_tools.io.kaldi.codecs import ALIGNMENT, POSTERIORS, Codec
from adapt_tools.io.kaldi.fst import Fst
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.lang import Lang
from adapt_tools.models.tree import Tree
from adapt_tools.tally import Tally, per_frame

_METHODS = ("viterbi", "forward-backward", "equal")


@program(
    "<lang-dir-or-dictionary> <tree> <model> <feats-rspecifier> <text-rspecifier> <wspecifier>"
)
@option("method", "viterbi", "forward-backward writes posteriors; equal is a flat start.", _METHODS)
@option("acoustic-scale", 0.1, "Weight of the log-likelihoods.", AMOUNT)
@option("beam", 12.0, "Paths this far behind the best are dropped.", AMOUNT)
@option("retry-beam", 160.0, "The beam of a second try, if no path reaches the end.", AMOUNT)
@TRANSITION_SCALES
@SCORING_OPTIONS
def command(
    folder: str,
    tree: str,
    model_name: str,
    feats: str,
    text: str,
    output: str,
    *,
    method: str,
    acoustic_scale: float,
    beam: float,
    retry_beam: float,
    transition_scale: float,
    self_loop_scale: float,
    **adaptation: Any,
) -> None:
    """Align features with their transcripts, or find the posteriors of all alignments.

    A word that the lexicon lacks becomes the lang directory's oov word. An empty transcript is
    silence.

    e.g.: adapt-tools align data/lang tree final.mdl scp:feats.scp ark:text ark:1.ali
    """
    from adapt_tools.folders.dictionaries import is_lang
    from adapt_tools.folders.opening import open_lexicon, open_model
    from adapt_tools.lang.lexicon_sources import LangLexicon, Lexicon
    from adapt_tools.lang.transcript_compiler import TranscriptCompiler, warn_of_unknown_words

    model, tally = load_model(model_name, adaptation), Tally()
    lexicon: Lexicon
    if is_lang(Path(folder)):
        lexicon = LangLexicon(lang := Lang(Path(folder)))
        lang.check_model(model.transitions, model.name)
    else:
        lexicon = open_lexicon(Path(folder), open_model(Path(model_name)))
    tied = TiedStates(Tree.from_file(tree), model.transitions, model.name)
    compiler = TranscriptCompiler(lexicon, tied, transition_scale, self_loop_scale)
    transcripts = read_transcripts(text)

    def search(graph: Fst, utterance: ScoredUtterance) -> tuple[Any, float] | None:
        if method == "equal":
            path = equal_alignment(graph, utterance.num_frames, zlib.crc32(encode(utterance.key)))
            return None if path is None else (path, 0.0)
        trellis = Trellis(graph, model.transitions, utterance.scorer, acoustic_scale)
        if method == "viterbi":
            return with_retries(trellis.best_path, [beam, retry_beam])
        return with_retries(trellis.posteriors, [beam, retry_beam])

    loglike = frames = 0.0
    codec: Codec[Any] = POSTERIORS if method == "forward-backward" else ALIGNMENT
    with TableWriter(output, codec) as writer:
        with open_utterances(model, feats, tally, **adaptation) as utterances:
            for utterance in utterances:
                key, size, _ = utterance
                if key not in transcripts:
                    tally.skip(key, f"it has no transcript in {text}")
                elif isinstance(compiled := compiler.compile(transcripts[key]), Skipped):
                    tally.skip(key, compiled.reason)
                elif found := search(compiled.graph, utterance):
                    writer.write(key, found[0])
                    tally.done += 1
                    loglike, frames = loglike + found[1], frames + size
                else:
                    tally.skip(key, why_unaligned(compiled.graph, size))
        tally.require_some(feats)
    warn_of_unknown_words(compiler.unknown)
    if method != "equal":
        log.info(
            f"Overall log-likelihood per frame is {per_frame(loglike, frames)} "
            f"over {frames:g} frames."
        )
    tally.log_done("Aligned")

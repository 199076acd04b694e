from contextlib import ExitStack
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, option, program
from adapt_tools.cli.tables.lattices import DECODER_WEIGHTS, for_each_lattice, optional_writer
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.ctm import RecordingPosition, ctm_lines, in_seconds, with_confidence
from adapt_tools.io.kaldi.codecs import ALIGNMENT, POSTERIORS, TOKENS
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.symbols import WordTable
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.io.streams.outputs import Output
from adapt_tools.lattices.acoustic import check_model
from adapt_tools.lattices.consensus import consensus
from adapt_tools.lattices.paths import Scales, best_path
from adapt_tools.lattices.word_times import NO_BOUNDARIES, WordAligner
from adapt_tools.models.model import read_transitions
from adapt_tools.tally import Tally, per_frame

_ARGUMENTS = "<words.txt> <lattice-rspecifier> <text-wspecifier>"


@program(_ARGUMENTS, f"{_ARGUMENTS} <alignments-wspecifier>")
@DECODER_WEIGHTS
@option("mbr", False, "Choose the words with the fewest expected errors, not the best path's.")
@option("confusion-networks", "", "Wspecifier of each word's alternatives, as Kaldi's sausages.")
@option("ctm", "", "File for the words' times and confidences. It needs --model.")
@option("model", "", "The model that made the lattices.")
@option("lang", "", "A lang or graph folder, for --ctm. By default, that of <words.txt>.")
@option("frame-shift", 0.01, "Seconds from one frame to the next.", AMOUNT)
def command(
    symbols: str,
    lattices: str,
    text: str,
    alignments: str = "",
    *,
    lm_weight: float,
    word_penalty: float,
    mbr: bool,
    confusion_networks: str,
    ctm: str,
    model: str,
    lang: str,
    frame_shift: float,
) -> None:
    """Choose words from lattices, with any weights, and find their times and confidences.

    The lattices should be determinised. The alignments are always those of the best paths.

    e.g.: adapt-tools decode-lattices --lm-weight=15 --mbr=true --ctm=hyp.ctm --model=final.mdl \\
            graph/words.txt 'ark:gunzip -c lat.*.gz |' ark,t:hyp.txt
    """
    words, tally = WordTable(symbols), Tally()
    scales = Scales(1 / lm_weight, word_penalty=word_penalty)
    transitions, aligner = read_transitions(model) if model else None, None
    if ctm:
        if not transitions:
            raise AdaptError("--ctm needs --model, to find the phones in the lattices.")
        folder = Path(lang) if lang else Path(symbols).parent
        if not (aligner := WordAligner.find([folder], transitions)):
            raise AdaptError(f"{folder} {NO_BOUNDARIES}. Name one that has with --lang.")
    risk = 0.0

    def process(key: str, lattice: Lattice) -> None:
        nonlocal risk
        words.check(lattice.arcs["word"], f"The lattice of {key} in {lattices}")
        if transitions:
            check_model(lattice, transitions, model)
        path = best_path(lattice, scales)
        chosen = path.words
        if mbr or ctm or confusion_networks:
            found = consensus(lattice, scales, mbr, aligner)
            chosen, risk = found.words, risk + found.risk
            if network_writer:
                network_writer.write(key, found.bins)
            if ctm_file:
                timed = map(with_confidence, in_seconds(found.timed(words), frame_shift))
                ctm_file.write(ctm_lines(RecordingPosition(key), timed))
        text_writer.write(key, words.spell(chosen))
        if alignment_writer:
            alignment_writer.write(key, path.alignment)

    with ExitStack() as outputs:
        text_writer = outputs.enter_context(TableWriter(text, TOKENS))
        alignment_writer = optional_writer(outputs, alignments, ALIGNMENT)
        network_writer = optional_writer(outputs, confusion_networks, POSTERIORS)
        ctm_file = outputs.enter_context(Output(ctm)) if ctm else None
        for_each_lattice(lattices, tally, process)
    if risk:
        log.info(f"The lattices expect {per_frame(risk, tally.done)} errors in an utterance.")
    tally.log_done("Decoded")

from collections.abc import Iterator

from adapt_tools import log
from adapt_tools.adapt.transforms import compose
from adapt_tools.arrays import Floats, Reals, is_bounded
from adapt_tools.cli.command import option, program
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.lookup import open_by_utterance
from adapt_tools.io.kaldi.scripts import read_file
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.io.streams.specifiers import is_table
from adapt_tools.tally import Tally

_UNUSABLE = "a transform is empty, or holds NaN or infinite values"


@program("<A-rspecifier-or-file> <B-rspecifier-or-file> <AB-wspecifier-or-file>")
@option("b-is-affine", False, "The last column of B is an offset. Matters only if A is affine.")
@option("utt2spk", "", "Rspecifier of each utterance's speaker, for A by utterance, B by speaker.")
@option("binary", True, "Write in binary, if the output is a plain file.")
def command(a: str, b: str, output: str, *, b_is_affine: bool, utt2spk: str, binary: bool) -> None:
    """Compose transforms: the result applies B, then A.

    e.g.: compose-transforms --b-is-affine=true ark:new.trans ark:old.trans ark:both.trans
          compose-transforms mllt.mat lda.mat final.mat
    """
    if utt2spk and not (is_table(a) and is_table(b)):
        raise AdaptError("--utt2spk needs both inputs to be tables.")
    if is_table(output) != (is_table(a) or is_table(b)):
        raise AdaptError("The output must be a table if an input is one, and otherwise a file.")

    def product(second: Floats, first: Floats, whose: str) -> Reals | None:
        if not all(matrix.size and is_bounded(matrix) for matrix in (second, first)):
            return None
        if second.shape[1] - len(first) not in (0, 1):
            raise AdaptError(
                f"Dimension mismatch{whose}: {a} has {second.shape[1]} columns, but {b} has "
                f"{len(first)} rows. Are they swapped? The one that applies first comes second."
            )
        return compose(second, first, b_is_affine)

    if not is_table(output):
        if (result := product(_read_matrix(a), _read_matrix(b), "")) is None:
            raise NothingProcessedError(f"Cannot compose {a} and {b}: {_UNUSABLE}.")
        write_object(output, MATRIX.write, result, binary)
        return
    tally = Tally("transform")
    with TableWriter(output, MATRIX) as writer:
        for key, second, first in _pairs(a, b, utt2spk):
            if first is None:
                tally.skip(key, f"{b} has none to go with it")
            elif (result := product(second, first, f" for {key}")) is None:
                tally.skip(key, _UNUSABLE)
            else:
                writer.write(key, result)
                tally.done += 1
        tally.require_some(a if is_table(a) else b)
    log.info(f"Composed {tally.done} transforms{tally.skipped_note}.")


def _read_matrix(name: str) -> Floats:
    return read_file(name, MATRIX.read, "a matrix")


def _pairs(a: str, b: str, utt2spk: str) -> Iterator[tuple[str, Floats, Floats | None]]:
    if is_table(a):
        with open_by_utterance(b, MATRIX, utt2spk, strict=False) as table:
            for key, second in read_table(a, MATRIX):
                yield key, second, table.get(key)
    else:
        second = _read_matrix(a)
        for key, first in read_table(b, MATRIX):
            yield key, second, first

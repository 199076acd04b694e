from functools import partial
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.cli.tables.stats import ANY_STATS
from adapt_tools.io.kaldi import codecs
from adapt_tools.io.kaldi.matrices import read_matrix, write_compressed_matrix
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.tally import Tally

TYPES: dict[str, codecs.Codec[Any]] = {
    "matrix": codecs.MATRIX,
    "double-matrix": codecs.DOUBLE_MATRIX,
    **{
        form: codecs.Codec(
            "the matrix", read_matrix, partial(write_compressed_matrix, form=form.upper().encode())
        )
        for form in ("cm", "cm2", "cm3")
    },
    "vector": codecs.VECTOR,
    "double-vector": codecs.DOUBLE_VECTOR,
    "alignment": codecs.ALIGNMENT,
    "post": codecs.POSTERIORS,
    "gpost": codecs.GAUSSIAN_POSTERIORS,
    "sgmm-gpost": codecs.SGMM_POSTERIORS,
    "gselect": codecs.SELECTION,
    "lattice": codecs.LATTICE,
    "fst": codecs.FST,
    "tokens": codecs.TOKENS,
    "stats": ANY_STATS,
}


@program("<rspecifier> <wspecifier>")
@option("type", "matrix", "What to write; the cm types are compressed matrices.", tuple(TYPES))
def command(source: str, output: str, *, type: str) -> None:
    """Copy a table, to print, index, convert or compress it.

    e.g.: adapt-tools copy-table ark:trans.1 ark,t:-
          adapt-tools copy-table --type=cm ark:feats.ark ark,scp:small.ark,small.scp
    """
    tally = Tally()
    with TableWriter(output, TYPES[type]) as writer:
        for key, value in read_table(source, TYPES[type]):
            writer.write(key, value)
            tally.done += 1
        tally.require_some(source)
    log.info(f"Copied {tally.done} records.")

"""Acoustic rescoring of a table of lattices, under Kaldi's names and ours."""

from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import REAL, option
from adapt_tools.cli.tables.lattices import for_each_lattice
from adapt_tools.cli.tables.scorers import Scorers
from adapt_tools.errors import Skipped
from adapt_tools.io.kaldi.codecs import LATTICE, MATRIX
from adapt_tools.io.kaldi.lattices import Lattice
from adapt_tools.io.kaldi.lookup import open_lookup
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.lattices.acoustic import check_model, rescore
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally

USAGE = "<model-in> <lattice-rspecifier> <feature-rspecifier> <lattice-wspecifier>"
OLD_ACOUSTIC_SCALE = option(
    "old-acoustic-scale", 0.0, "The old acoustic costs are kept, times this.", REAL
)


def rescore_lattices(
    model: Model,
    lattices: str,
    feats: str,
    output: str,
    old_acoustic_scale: float,
    **adaptation: Any,
) -> None:
    """Give every lattice new acoustic costs. `adaptation` is passed on to `Scorers`."""
    tally, num_frames = Tally(), 0

    def process(key: str, lattice: Lattice) -> Skipped | None:
        nonlocal num_frames
        if (features := table.get(key)) is None:
            return Skipped(f"it has no features in {table.name}")
        if isinstance(scorer := scorers.get(key, features), Skipped):
            return scorer
        check_model(lattice, model.transitions, model.name)
        result = rescore(
            lattice, model.transitions, scorer.of_entries, len(features), old_acoustic_scale
        )
        writer.write(key, result._replace(compact=True))
        num_frames += len(features)
        return None

    with (
        TableWriter(output, LATTICE) as writer,
        Scorers(model, **adaptation) as scorers,
        open_lookup(feats, MATRIX) as table,
    ):
        for_each_lattice(lattices, tally, process)
    if model.is_sgmm:
        log.info(f"Done {tally.done} lattices, errors on {tally.other_errors}")
    else:
        log.info(
            f"Done {tally.done} lattices with errors on {tally.other_errors}, "
            f"#frames is {num_frames}"
        )

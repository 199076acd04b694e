"""Determinising a table of lattices, on one thread or several."""

from collections import Counter
from contextlib import closing
from typing import Any

import click

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, LIMIT, REAL, ignored, option, options
from adapt_tools.cli.tables.lattices import check_acoustic_scale, warn_if_narrowed
from adapt_tools.errors import AdaptError, EmptyLatticeError, LatticeError
from adapt_tools.io.kaldi.codecs import LATTICE
from adapt_tools.io.kaldi.lattices import EMPTY, Lattice
from adapt_tools.io.kaldi.tables import TableWriter, read_table
from adapt_tools.lattices.acoustic import with_frame_costs
from adapt_tools.lattices.determinize import DELTA, MAX_MEM, Determinizer
from adapt_tools.lattices.paths import Scales, best_path, checked
from adapt_tools.tally import Tally, per_frame
from adapt_tools.workers import Workers

USAGE = "<lattice-rspecifier> <lattice-wspecifier>"
OPTIONS = options(
    option("acoustic-scale", 1.0, "Acoustic costs are multiplied by this.", REAL),
    option("beam", 10.0, "Keep the paths this close to the best.", LIMIT),
    option("minimize", False, "Push and minimise the result."),
    option("write-compact", True, "If false, write an arc for each frame, with that frame's cost."),
    option("delta", DELTA, "Costs this close count as equal.", AMOUNT),
    option("max-mem", MAX_MEM, "The beam narrows to stay within about this many bytes.", click.INT),
    option("max-states", -1, "If positive, it narrows to stay within this many states.", click.INT),
    option("max-arcs", -1, "If positive, it narrows to stay within this many arcs.", click.INT),
    option("retry-cutoff", 0.5, "Below this share of the beam, prune and try again.", AMOUNT),
    ignored("max-loop", 0, "a lattice with a cycle is always refused"),
)


_Result = tuple[str, Lattice | LatticeError, dict[str, int]]  # The last is for the summary.


def determinize_lattices(
    lattices: str,
    output: str,
    *,
    minimize: bool,
    write_compact: bool,
    num_threads: int = 1,
    **limits: Any,
) -> None:
    """Run either program. `limits` are the arguments of `Determinizer`."""
    determinizer, tally, counts = Determinizer(**limits), Tally(), Counter[str]()
    check_acoustic_scale(determinizer.acoustic_scale)
    if determinizer.retry_cutoff >= 1:
        raise AdaptError("--retry-cutoff must be less than 1.")

    def determinize(record: tuple[str, Lattice]) -> _Result:
        key, given = record
        try:
            lattice = checked(given)
            result, reached = determinizer.by_words(lattice)
            result = determinizer.minimize(result) if minimize else result
            sizes = {
                "narrowed": int(warn_if_narrowed(key, reached, determinizer.beam)),
                "frames": len(best_path(result, Scales()).alignment),
                "in": lattice.end + int((lattice.arcs["length"] - 1).clip(0).sum()),
                "out": int(result.arcs["length"].sum()),
            }
            return key, result if write_compact else with_frame_costs(result, lattice), sizes
        except EmptyLatticeError as error:  # Kaldi passes it on, so later tables keep the key.
            log.warning(f"The lattice of {key} in {lattices} {error}; writing an empty one.")
            return key, EMPTY._replace(compact=write_compact), {"narrowed": 1}
        except LatticeError as error:
            return key, error, {}

    with TableWriter(output, LATTICE) as writer:
        with closing(read_table(lattices, LATTICE)) as records, Workers(num_threads) as workers:
            for key, result, sizes in workers.map(determinize, log.progress(records, "lattices")):
                if isinstance(result, LatticeError):
                    tally.skip(key, f"its lattice in {lattices} {result}")
                    continue
                writer.write(key, result)
                counts.update(sizes)
                tally.done += 1
        tally.require_some(lattices)
    if frames := counts["frames"]:
        before, after = (per_frame(counts[name], frames) for name in ("in", "out"))
        log.info(
            f"Average input-lattice depth (measured at state level) is {before}, output depth is "
            f"{after}, over {frames} frames (average num-frames = {per_frame(frames, tally.done)})."
        )
    log.info(
        f"Done {tally.done} lattices, determinization finished earlier than specified by the beam "
        f"(or output was empty) on {counts['narrowed']} of these{tally.skipped_note}."
    )

"""The stages of training, as data that a user can print and edit.

A schedule has a line for each stage, with that stage's options in Kaldi's syntax.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from adapt_tools.errors import AdaptError
from adapt_tools.features.extractor import option_field
from adapt_tools.io.kaldi.numbers import parse_integer, parse_integers, parse_real
from adapt_tools.io.kaldi.options import parse_settings
from adapt_tools.io.kaldi.reader import decode, read_lines

TYPES = ("mono", "tri", "lda", "hlda", "sat", "more", "sgmm")


@dataclass(frozen=True)
class Stage:
    """Describes the training of one model, which starts from the alignments of the one before."""

    type: str = option_field("tri", "mono, tri (deltas), lda or hlda (with MLLT), sat, more, sgmm.")
    minutes: float = option_field(0.0, "Train on this much of the shorter utterances; 0 for all.")
    leaves: int = option_field(0, "Most leaves of the tree; 0 to suit the amount of speech.")
    gaussians: int = option_field(0, "Gaussians in all, or in an SGMM's UBM; 0 likewise.")
    substates: int = option_field(0, "An SGMM's substates; 0 likewise.")
    iterations: int = option_field(24, "Gaussians are split during the first three quarters.")
    realign: tuple[int, ...] = option_field((), "Iterations that start with new alignments.")
    retransform: tuple[int, ...] = option_field((), "Those with a new MLLT, or new fMLLR for SAT.")
    smoothing: float = option_field(0.0, "Frames of its pdf's average that each variance gets.")
    beam: float = option_field(12.0, "The beam of alignment.")
    context: int = option_field(3, "Frames spliced on each side, for LDA.")
    dim: int = option_field(40, "Dimensions that LDA or HLDA keeps.")
    blocks: tuple[int, ...] = option_field((), "For hlda: columns of cepstra, then of other kinds.")
    seed: int = option_field(0, "For the directions in which Gaussians are split.")

    def gaussians_after(self, iteration: int) -> int:
        """Choose how many Gaussians to split to after an iteration, counting from 1."""
        growing = self.iterations * 3 // 4 + 1
        if self.type == "more" or iteration > growing or iteration == self.iterations:
            return 0
        return self.gaussians * iteration // growing

    def __str__(self) -> str:
        """Write the stage as a line of a schedule, without the options that have their defaults."""
        words = []
        for item in fields(self):
            value = getattr(self, item.name)
            if value != item.default or item.name in ("type", "iterations"):
                text = ":".join(map(str, value)) if isinstance(value, tuple) else value
                words.append(f"--{item.name}={text}".removesuffix(".0"))
        return " ".join(words)


_USUAL = Stage(smoothing=20, beam=10)
GMM_STAGES = (
    Stage("mono", minutes=30, iterations=20, realign=(2, 3, 4, 5, 6, 8, 10, 12, 15, 18), beam=8),
    replace(_USUAL, type="tri", minutes=300, iterations=10, realign=(5,)),
    replace(_USUAL, type="lda", minutes=900, iterations=12, realign=(7,), retransform=(2, 4, 6, 9)),
    replace(_USUAL, type="sat", iterations=24, realign=(8, 16), retransform=(2, 4, 6, 12)),
)
SGMM_STAGE = Stage("sgmm", iterations=12)


def sized(stages: Sequence[Stage], minutes: float, leaves: int, gaussians: int) -> list[Stage]:
    """Give each stage the sizes that it lacks, for a corpus of this many minutes.

    leaves, gaussians: unless 0, those of the last GMM, and the most for any earlier one.
    """
    last = max(index for index, stage in enumerate(stages) if stage.type not in ("more", "sgmm"))
    result = []
    for index, stage in enumerate(stages):
        suggested = _suggested_sizes(stage.type, min(stage.minutes or minutes, minutes) / 60)
        if index < last and stage.type not in ("mono", "more"):
            suggested["gaussians"] //= 2  # It only has to align.
        sizes = {name: getattr(stage, name) or size for name, size in suggested.items()}
        for name, wanted in (("leaves", leaves), ("gaussians", gaussians)):
            if wanted and name in sizes and index <= last:
                sizes[name] = wanted if index == last else min(wanted, sizes[name])
        result.append(replace(stage, **sizes))
    return result


def _suggested_sizes(kind: str, hours: float) -> dict[str, Any]:
    """Power laws through what dev sets chose for a few hours, and Kaldi's sizes for hundreds."""
    sizes = {"leaves": 1600 * hours**0.25, "gaussians": 10_000 * hours**0.45}
    if kind == "mono":
        sizes = {"gaussians": min(1400 * hours**0.5, 1000)}
    elif kind == "sgmm":
        sizes = {"gaussians": min(150 * hours**0.4, 700), "substates": 2000 * hours**0.55}
    elif kind == "more":
        sizes = {}
    return {name: max(int(float(f"{size:.2g}")), 2) for name, size in sizes.items()}


def format_schedule(stages: Iterable[Stage]) -> str:
    """Write a schedule that `read_schedule` takes, with its options explained."""
    legend = [f"#   --{item.name:<13}{item.metadata['help']}" for item in fields(Stage)]
    lines = ["# A line is a stage of adapt-tools train, with these options:", *legend]
    return "\n".join([*lines, *map(str, stages), ""])


def read_schedule(name: str) -> list[Stage]:
    """Read a schedule, and check that each stage can follow the one before."""
    by_type: dict[Any, Callable[[str], Any]] = {int: parse_integer, float: parse_real, str: str}
    parsers = {item.name: by_type.get(item.type, parse_integers) for item in fields(Stage)}
    allowed = ", ".join(f"--{key}" for key in parsers)
    stages: list[Stage] = []
    for number, line in read_lines(name):
        if words := decode(line.partition(b"#")[0]).split():
            place = f"line {number} of {name}"
            stage = Stage(**parse_settings(words, parsers, place, allowed))
            if flaw := flaw_in_stage(stage) or _flaw_in_order(
                stage, [each.type for each in stages]
            ):
                raise AdaptError(f"In {place}, {flaw}.")
            stages.append(stage)
    if not stages:
        raise AdaptError(f"The schedule {name} has no stage. See --print-schedule.")
    return stages


def flaw_in_stage(stage: Stage) -> str | None:
    """Say what makes no sense in a stage's options, or return None."""
    amounts = (
        stage.minutes,
        stage.leaves,
        stage.gaussians,
        stage.substates,
        stage.smoothing,
        stage.seed,
    )
    if stage.type not in TYPES:
        return f"--type must be one of {', '.join(TYPES)}"
    if min(amounts) < 0 or min(stage.iterations, stage.beam, stage.dim) <= 0:
        return "no number may be negative, and --iterations, --beam and --dim must be above 0"
    if not 0 <= stage.context < 100:
        return "--context must be from 0 to 99"
    if stage.blocks and (stage.type != "hlda" or min(stage.blocks) < 1):
        return "--blocks is for --type=hlda, and its numbers must be above 0"
    return None


def _flaw_in_order(stage: Stage, earlier: list[str]) -> str | None:
    if not earlier and stage.type != "mono":
        return "the first stage must be --type=mono"
    if earlier and stage.type == "mono":
        return "only the first stage can be --type=mono"
    if "sgmm" in earlier or ("sat" in earlier and stage.type not in ("sat", "sgmm")):
        return "only sat or sgmm can follow sat, and nothing can follow sgmm"
    if stage.type in ("sat", "sgmm") and stage.minutes:
        return f"{stage.type} trains on all of the speech, and takes no --minutes"
    return None

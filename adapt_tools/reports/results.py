"""Scoring a list of systems."""

from pathlib import Path
from typing import NamedTuple

from adapt_tools.decode.error_rates import (
    Errors,
    Transcripts,
    count_errors,
    interval,
    matched_pairs,
)
from adapt_tools.decode.transcripts import read_hypotheses, read_references
from adapt_tools.errors import AdaptError
from adapt_tools.io.data_dir import DataDir
from adapt_tools.io.symbols import read_rows


class Result(NamedTuple):
    """margin: half the 95% interval. p: of the matched-pairs test against `rival`, if any."""

    system: str
    set: str
    errors: Errors
    margin: float
    by_speaker: dict[str, Errors]
    rival: str = ""
    p: float = 1.0


def read_results(listing: str) -> list[Result]:
    """Grouped by set, and otherwise in the listing's order."""
    sets: dict[str, dict[str, tuple[str, str]]] = {}
    for number, row in read_rows(listing):
        if len(row) != 4:
            raise AdaptError(
                f"Line {number} of {listing} should be a system, a set, its folder and a file."
            )
        sets.setdefault(row[1], {})[row[0]] = row[2], row[3]
    if not sets:
        raise AdaptError(f"{listing} lists no systems.")
    return [result for name, systems in sets.items() for result in _score_set(name, systems)]


def _score_set(name: str, systems: dict[str, tuple[str, str]]) -> list[Result]:
    results = []
    earlier: dict[str, Transcripts] = {}
    for system, (folder, path) in systems.items():
        data = DataDir(Path(folder))
        # Utterances that were dropped for bad audio still count.
        text = data.path / ("text.all" if (data.path / "text.all").exists() else "text")
        references = read_references(f"ark:{text}")
        hypotheses = read_hypotheses(f"ark:{path}", references)
        by_speaker = {
            speaker: count_errors({k: references[k] for k in keys if k in references}, hypotheses)
            for speaker, keys in data.spk2utt.items()
        }
        errors, margin = count_errors(references, hypotheses), interval(references, hypotheses)
        result = Result(system, name, errors, margin, by_speaker)
        if earlier:
            parents = [other for other in earlier if system.startswith(f"{other}+")]
            rival = max(parents, key=len, default=next(iter(earlier)))
            p = matched_pairs(references, earlier[rival], hypotheses).p
            result = result._replace(rival=rival, p=p)
        results.append(result)
        earlier[system] = hypotheses
    return results

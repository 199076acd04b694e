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
from adapt_tools.decode.transcripts import References
from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.symbols import read_rows


class Result(NamedTuple):
    """One system's scores on one set.

    margin: half the width of the 95% interval.
    p, p_baseline: from the matched-pairs test against `rival`, and against the set's first system.
    paper: the figure that a paper gives, as text.
    """

    system: str
    set: str
    errors: Errors
    margin: float
    by_speaker: dict[str, Errors]
    rival: str = ""
    p: float = 1.0
    p_baseline: float = 1.0
    paper: str = ""


def read_results(listing: str, paper: str = "") -> list[Result]:
    """Score the systems of a listing. They are grouped by set, and otherwise keep their order."""
    sets: dict[str, dict[str, list[str]]] = {}
    for number, row in read_rows(listing):
        if len(row) not in (4, 5):
            raise AdaptError(
                f"Line {number} of {listing} should be a system, a set, its folder and a file."
            )
        sets.setdefault(row[1], {})[row[0]] = row[2:]
    if not sets:
        raise AdaptError(f"{listing} lists no systems.")
    figures = {tuple(row[:2]): row[-1] for _, row in read_rows(paper)} if paper else {}
    results = (result for name, systems in sets.items() for result in _score_set(name, systems))
    return [result._replace(paper=figures.get(result[:2], "")) for result in results]


def _score_set(name: str, systems: dict[str, list[str]]) -> list[Result]:
    results = []
    earlier: dict[str, Transcripts] = {}
    for system, (folder, path, *named) in systems.items():
        data = DataDir(Path(folder))
        # Utterances that were dropped for bad audio still count.
        text = data.path / ("text.all" if (data.path / "text.all").exists() else "text")
        truth = References(f"ark:{text}", str(data.path / "glm") if data.has("glm") else "")
        references, hypotheses = truth.words, truth.read_hypotheses(f"ark:{path}")
        by_speaker = {
            speaker: count_errors({k: references[k] for k in keys if k in references}, hypotheses)
            for speaker, keys in data.spk2utt.items()
        }
        errors, margin = count_errors(references, hypotheses), interval(references, hypotheses)
        result = Result(system, name, errors, margin, by_speaker)
        if earlier:
            parents = [other for other in earlier if system.startswith(f"{other}+")]
            rival = max(parents, key=len, default=next(iter(earlier)))
            if (rival := named[0] if named else rival) not in earlier:
                raise AdaptError(f"{system} is to be tested against {rival}: list that one first.")
            p, p_baseline = (
                matched_pairs(references, earlier[other], hypotheses).p
                for other in (rival, next(iter(earlier)))
            )
            result = result._replace(rival=rival, p=p, p_baseline=p_baseline)
        results.append(result)
        earlier[system] = hypotheses
    return results

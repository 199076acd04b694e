"""Sharing a conversation's transcript among its turns, by aligning it whole first."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from adapt_tools.errors import Skipped
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import ByVoice, Turn, turn_at
from adapt_tools.io.corpus.splits import for_jobs
from adapt_tools.jobs import Jobs
from adapt_tools.workflows.alignment.findings import UNSPOKEN, Findings
from adapt_tools.workflows.alignment.job import AlignJob, SpeakerResult


def with_turn_texts(data: DataDir, job: AlignJob, jobs: Jobs) -> DataDir:
    """Give each turn its words. A conversation of which none are found stays whole."""
    if not isinstance(data, ByVoice) or not data.conversations:
        return data
    parts = for_jobs(data.source.of_speakers(data.conversations), jobs.options.nj)
    turns, texts = dict(data.uncut().turns), {}
    job = replace(job, options=job.options._replace(rounds=1))
    with jobs.run("divide", job, parts) as results:
        for result in chain.from_iterable(results):
            if isinstance(result, SpeakerResult):
                ((key, aligned),) = result.aligned.utterances.items()
                if not isinstance(aligned, Skipped) and aligned.findings.words:
                    turns[key], texts[key] = share_words(
                        data.turns[key], aligned.findings, data.frame_shift
                    )
    return ByVoice(data.source, turns, data.frame_shift, texts)


def share_words(
    turns: Sequence[Turn], findings: Findings, frame_shift: float
) -> tuple[list[Turn], list[str]]:
    """Move each change of speaker to between two words, and list each turn's text as typed.

    A turn with no words, and text that was never said, join the turn before.
    """
    unspoken = {x.word: x.text for x in findings.problems if x.kind == UNSPOKEN}
    changes: list[tuple[int, int]] = []  # The first frame and the voice of each new turn.
    texts: list[list[str]] = []
    last_end = 0
    for number, word in zip(findings.numbers, findings.words):
        start, end = round(word.start / frame_shift), round(word.end / frame_shift)
        turn = turn_at(turns, (start + end) / 2)
        if not changes:
            changes, texts = [(0, turn.voice)], [[unspoken[1]] if 1 in unspoken else []]
        elif turn.voice != changes[-1][1] and word.typed:  # Never within a number.
            changes.append((min(max(turn.start, last_end), start), turn.voice))
            texts.append([])
        texts[-1] += filter(None, [word.typed, unspoken.pop(number + 1, "")])
        last_end = end
    ends = [*(start for start, _ in changes[1:]), turns[-1].end]
    moved = [Turn(start, end, voice) for (start, voice), end in zip(changes, ends)]
    return moved, list(map(" ".join, texts))

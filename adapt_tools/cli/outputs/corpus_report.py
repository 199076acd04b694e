"""What `check-data` prints of a corpus, for a user who is about to start a long run."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.workflows.survey import RARE_PHONE, Spelling

_MOST_WORDS = 20  # Unless --verbose asks for all.


def speech_lines(
    data: DataDir, seconds: Mapping[str, float], unusable: Mapping[str, str], orphans: list[Path]
) -> Iterator[str]:
    """Describe the speech, and name each file that will go unused.

    orphans: the transcripts that have no recording.
    """
    by_speaker: dict[str, float] = defaultdict(float)
    for key, length in seconds.items():
        by_speaker[data.utt2spk[key]] += length
    total = sum(seconds.values())
    yield f"Speech: {total / 3600:.2f} hours, or {total / 60:.1f} min, in {len(seconds)} utterances"
    if seconds:
        longest, least = (
            max(seconds, key=seconds.__getitem__),
            min(by_speaker, key=by_speaker.__getitem__),
        )
        yield f"Longest utterance: {longest}, {seconds[longest]:.1f} s"
        yield f"Speakers: {len(by_speaker)}; {least} has the least, {by_speaker[least]:.1f} s"
    yield from _listed("Unreadable or silent", [f"{key}: {why}" for key, why in unusable.items()])
    texts = data.lines("text") if data.has("text") else {}
    untranscribed = [key for key in data.utt2spk if not texts.get(key, "").strip()]
    yield from _listed("Recordings without a transcript", untranscribed)
    without_speech = [*map(str, orphans), *(key for key in texts if key not in data.utt2spk)]
    yield from _listed("Transcripts without a recording", without_speech)


def word_lines(spelling: Spelling, all_words: bool) -> Iterator[str]:
    """Describe the words that the dictionary lacks, and the phones with almost no data."""
    unknown, total = spelling.unknown, spelling.counts.total()
    yield f"Words: {total}, of which {len(spelling.counts)} are different"
    share = 100 * unknown.total() / max(total, 1)
    yield f"Unknown words: {unknown.total()} ({share:.1f}%), of which {len(unknown)} are different"
    shown = unknown.most_common(None if all_words else _MOST_WORDS)
    yield from (f"  {word} ({count})" for word, count in shown)
    if len(shown) < len(unknown):
        yield "  and more, which --verbose=1 lists"
    rare = [f"{phone} ({count})" for phone, count in spelling.rare_phones.items()]
    yield from _listed(f"Phones that occur fewer than {RARE_PHONE} times", rare)


def _listed(title: str, items: Collection[str]) -> Iterator[str]:
    yield f"{title}: {len(items)}"
    yield from (f"  {item}" for item in items)

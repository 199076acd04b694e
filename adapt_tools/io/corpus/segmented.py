"""A data directory of stretches that were cut from another one's utterances."""

from collections.abc import Iterable
from pathlib import Path

from adapt_tools.io.corpus.data_dir import DataDir, ListedData
from adapt_tools.io.corpus.segments import Segment
from adapt_tools.io.corpus.textgrids import Interval
from adapt_tools.io.kaldi.scripts import anchored

FILES = "segments", "text", "utt2spk", "spk2utt", "wav.scp", "feats.scp"


class SegmentedData(ListedData):
    """Gathers the segments. They refer to the source's recordings, and to rows of its features."""

    def __init__(self, source: DataDir, frame_shift: float) -> None:
        super().__init__(source.path, {"segments": {}, "text": {}, "utt2spk": {}})
        self._source, self._frame_shift = source, frame_shift
        if source.has("wav.scp"):
            self._files["wav.scp"] = _locations(source, "wav.scp")
        self._feats = _locations(source, "feats.scp") if source.has("feats.scp") else {}
        if self._feats and not any(x.endswith("]") for x in self._feats.values()):
            self._files["feats.scp"] = {}  # A range of a range cannot be written.

    def add(self, key: str, stretches: Iterable[Interval]) -> None:
        """Take in the stretches of an utterance, each labelled with its words."""
        whole = self._source.segments.get(key, Segment(key))
        stored, offset, _ = self._source.origins.get(key, (key, 0, 0))
        for text, start, end in stretches:
            first, last = round(start / self._frame_shift), round(end / self._frame_shift) - 1
            name = f"{key}-{first:07}"
            times = round(whole.start + start, 3), round(whole.start + end, 3)
            segment = Segment(whole.recording, *times, whole.channel)
            self._files["segments"][name] = segment.as_line()
            self._files["text"][name] = text
            self._files["utt2spk"][name] = self._source.utt2spk[key]
            if self.has("feats.scp") and stored in self._feats:
                rows = f"{offset + first}:{offset + last}"
                self._files["feats.scp"][name] = f"{self._feats[stored]}[{rows}]"


def _locations(data: DataDir, name: str) -> dict[str, str]:
    return {key: anchored(place, Path.cwd()) for key, place in data.lines(name).items()}

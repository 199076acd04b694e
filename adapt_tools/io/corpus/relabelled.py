"""A data directory with speakers that the user did not give: its voices, or its channels."""

import re
from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from adapt_tools.io.corpus.data_dir import BY_SPEAKER, BY_UTTERANCE, DataDir, ListedData, Origin
from adapt_tools.io.corpus.segments import Segment

_FEATURES = "feats.scp", "feats.ark", "mfcc.ark"


class Turn(NamedTuple):
    """Says that an utterance's frames from `start` up to `end` have one voice, numbered from 0."""

    start: int
    end: int
    voice: int


def turn_at(turns: Sequence[Turn], frame: float) -> Turn:
    """Find which of an utterance's turns has a frame."""
    return turns[bisect_right(turns, frame, key=lambda turn: turn.start) - 1]


class Piece(NamedTuple):
    """A new utterance, which is all or part of the utterance `source`."""

    source: str
    speaker: str
    segment: Segment
    text: str | None


class RelabelledData(ListedData):
    """Shows a data directory with some of its utterances replaced by pieces.

    pieces: by key. hidden: files that do not fit them, besides those of the old speakers and keys.
    """

    def __init__(
        self, source: DataDir, pieces: Mapping[str, Piece], hidden: Collection[str] = ()
    ) -> None:
        self.source, self.pieces = source, pieces
        replaced = {piece.source for piece in pieces.values()}
        kept = {key: name for key, name in source.utt2spk.items() if key not in replaced}
        files = {"utt2spk": kept | {key: piece.speaker for key, piece in pieces.items()}}
        self.segments = {key: source.segments[key] for key in kept if key in source.segments}
        self.segments |= {key: piece.segment for key, piece in pieces.items()}
        self._hidden = {"spk2utt", "cmvn.ark", *BY_SPEAKER, *hidden}
        if replaced != set(pieces):
            self._hidden |= set(BY_UTTERANCE) - set(_FEATURES)
            files["segments"] = {key: x.as_line() for key, x in self.segments.items()}
            if source.has("text"):
                files["text"] = {k: x for k, x in source.lines("text").items() if k in kept}
                files["text"] |= {k: x.text for k, x in pieces.items() if x.text is not None}
        super().__init__(source.path, files)

    def has(self, name: str) -> bool:
        return name in self._files or (name not in self._hidden and self.source.has(name))

    def lines(self, name: str) -> dict[str, str]:
        return self._files[name] if name in self._files else self.source.lines(name)

    def stem_of(self, recording: str) -> Path:
        return self.source.stem_of(recording)

    def name_of(self, speaker: str) -> str:
        return self.source.name_of(speaker)

    def tier_names(self, recording: str) -> dict[str, str]:
        return self.source.tier_names(recording)


class ByVoice(RelabelledData):
    """Gives the voices names. An utterance with one keeps its key, and any other is cut in turns.

    frame_shift: in seconds. texts: the words of each turn of those that are cut, if they are known.
    """

    def __init__(
        self,
        source: DataDir,
        turns: Mapping[str, Sequence[Turn]],
        frame_shift: float,
        texts: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.turns, self.frame_shift, self.origins = turns, frame_shift, {}
        self._prefix, pieces = _unused_prefix(source), {}
        whole_texts = source.lines("text") if source.has("text") else {}
        for key, own in turns.items():
            whole = source.segments.get(key, Segment(key))
            for number, (start, end, voice) in enumerate(own):
                speaker, name, text = self._name(voice), key, whole_texts.get(key)
                if len(own) > 1:
                    name = f"{speaker}-{key}-{start:07}"
                    text = texts[key][number] if texts else None
                    self.origins[name] = Origin(key, start, end)
                first, last = (round(whole.start + x * frame_shift, 3) for x in (start, end))
                pieces[name] = Piece(key, speaker, whole._replace(start=first, end=last), text)
        super().__init__(source, pieces)
        # Counting frames loses the last few samples, which an uncut utterance should keep.
        self.segments |= {key: x for key, x in source.segments.items() if key in pieces}

    @property
    def conversations(self) -> list[str]:
        """The keys of the utterances that are cut."""
        return [key for key, turns in self.turns.items() if len(turns) > 1]

    def speaker_at(self, key: str, seconds: float) -> str:
        """Say who speaks at some time in an utterance of the source."""
        return self._name(turn_at(self.turns[key], seconds / self.frame_shift).voice)

    def _name(self, voice: int) -> str:
        return f"{self._prefix}{voice + 1}"

    def uncut(self) -> "ByVoice":
        """Make a view in which each conversation is whole, and a speaker of its own."""
        clips = {key: turns for key, turns in self.turns.items() if len(turns) == 1}
        return ByVoice(self.source, clips, self.frame_shift)


def by_channel(
    source: DataDir, layouts: Mapping[str, tuple[int, float]], share_text: bool
) -> RelabelledData:
    """Make each channel of some utterances an utterance, whose speaker is that side of the call.

    layouts: for those utterances, the number of channels in the recording, and its seconds.
    share_text: whether each channel gets the whole transcript, or none.
    """
    texts, pieces = source.lines("text") if source.has("text") else {}, {}
    for key, (num_channels, seconds) in layouts.items():
        whole = source.segments[key]
        if whole.end == -1:
            whole = whole._replace(end=round(seconds, 3))
        if whole.channel >= 0:
            pieces[key] = Piece(key, _side(whole), whole, texts.get(key))
            continue
        for segment in (whole._replace(channel=channel) for channel in range(num_channels)):
            speaker = _side(segment)
            name = speaker if key == whole.recording else f"{speaker}-{key}"
            pieces[name] = Piece(key, speaker, segment, texts.get(key) if share_text else None)
    return RelabelledData(source, pieces, (*_FEATURES, "reco2file_and_channel"))


def unlabelled(data: DataDir) -> list[str]:
    """List the utterances that are a speaker of their own by name, as Kaldi marks unknown ones."""
    return [name for name, keys in data.spk2utt.items() if keys == [name]]


def _side(segment: Segment) -> str:
    return f"{segment.recording}-ch{segment.channel + 1}"


def _unused_prefix(data: DataDir) -> str:
    prefix = "speaker"
    while any(re.match(rf"{prefix}\d+($|-)", name) for name in (*data.spk2utt, *data.utt2spk)):
        prefix = f"new_{prefix}"
    return prefix

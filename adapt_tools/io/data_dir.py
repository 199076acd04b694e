"""Kaldi's data directories."""

from functools import cached_property
from pathlib import Path

from adapt_tools.errors import AdaptError
from adapt_tools.io.codecs import TOKEN, TOKENS
from adapt_tools.io.reader import encode
from adapt_tools.io.tables import read_map, write_map


def group_by_speaker(utt2spk: dict[str, str]) -> dict[str, list[str]]:
    """spk2utt, in the C locale's order."""
    groups: dict[str, list[str]] = {name: [] for name in sorted(set(utt2spk.values()), key=encode)}
    for key in sorted(utt2spk, key=encode):
        groups[utt2spk[key]].append(key)
    return groups


class DataDir:
    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            raise AdaptError(f"The data directory {path} does not exist.")
        self.path = path

    @cached_property
    def utt2spk(self) -> dict[str, str]:
        if (self.path / "spk2utt").exists() and not (self.path / "utt2spk").exists():
            groups = read_map(f"ark:{self.path / 'spk2utt'}", TOKENS)
            return {key: speaker for speaker, keys in groups.items() for key in keys}
        return read_map(f"ark:{self.path / 'utt2spk'}", TOKEN)

    @cached_property
    def spk2utt(self) -> dict[str, list[str]]:
        return group_by_speaker(self.utt2spk)

    @property
    def feats(self) -> str:
        """The rspecifier of the features."""
        rspecifier = self._table("feats.scp", "feats.ark", "mfcc.ark")
        if rspecifier is None:
            raise AdaptError(f"{self.path} has no features: no feats.scp, feats.ark or mfcc.ark.")
        return rspecifier

    @property
    def cmvn(self) -> str | None:
        """The rspecifier of the speakers' CMVN statistics, if there are any."""
        return self._table("cmvn.scp", "cmvn.ark")

    def write_subset(self, folder: Path, utterances: list[str]) -> None:
        """Write the speaker maps and the transcripts of some utterances to another folder."""
        utt2spk = {key: self.utt2spk[key] for key in utterances}
        write_map(f"ark:{folder / 'utt2spk'}", TOKEN, utt2spk)
        write_map(f"ark:{folder / 'spk2utt'}", TOKENS, group_by_speaker(utt2spk))
        if (self.path / "text").exists():
            text = read_map(f"ark:{self.path / 'text'}", TOKENS)
            kept = {key: text[key] for key in utterances if key in text}
            write_map(f"ark:{folder / 'text'}", TOKENS, kept)

    def _table(self, *names: str) -> str | None:
        present = (name for name in names if (self.path / name).exists())
        return next((f"{name[-3:]}:{self.path / name}" for name in present), None)

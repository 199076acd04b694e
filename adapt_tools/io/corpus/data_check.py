"""Finding and repairing what is wrong with a data directory."""

import shutil
from collections.abc import Collection
from pathlib import Path

from adapt_tools.errors import AdaptError
from adapt_tools.io.corpus.data_dir import BY_RECORDING, DataDir, group_by_speaker
from adapt_tools.io.corpus.segments import read_segments
from adapt_tools.io.kaldi.reader import decode, encode, read_lines


class DataCheck:
    """Checks a data directory, as Kaldi's validate_data_dir.sh does, and can repair it.

    A fault that cannot be repaired is raised at once.

    problems: the faults that `repair` would put right.
    remarks: what `repair` would also change, although our programs do not mind it.
    """

    def __init__(self, data: DataDir) -> None:
        self._data = data
        self.problems: list[str] = []
        self.remarks: list[str] = []
        files = [*data.keyed_files, *(["spk2utt"] if (data.path / "spk2utt").exists() else [])]
        self._keys = {name: self._check_file(data.path / name) for name in files}
        if "wav.scp" not in files and data.find_feats() is None:
            raise AdaptError(f"{data.path} has neither audio (wav.scp) nor features (feats.scp).")
        self.utterances = self._common_utterances()
        if not self.utterances:
            lacks = " ".join(problem for problem in self.problems if "have no entry" in problem)
            raise AdaptError(
                f"The files of {data.path} have no utterance in common. {lacks}".strip()
            )
        self._check_speakers()

    def repair(self) -> None:
        """Rewrite the files, sorted and consistent. The old ones go to .backup, as in Kaldi."""
        backup = self._data.path / ".backup"
        backup.mkdir(exist_ok=True)
        for name in self._keys:
            shutil.copyfile(self._data.path / name, backup / name)
        self._data.write_subset(self._data.path, self.utterances)

    def _check_file(self, path: Path) -> set[str]:
        lines: dict[bytes, bytes] = {}
        previous, disorder = b"", ""
        for number, line in read_lines(str(path)):
            key = line.split(None, 1)[0]
            if key in lines and lines[key] != line:
                raise AdaptError(
                    f"{path} has two different lines for {decode(key)}; the second is line "
                    f"{number}. Remove or rename one of them."
                )
            if key == line and path.name != "text":
                raise AdaptError(f"Line {number} of {path} has nothing after {decode(key)}.")
            if key in lines:
                disorder = disorder or f"{path} repeats {decode(key)} at line {number}."
            elif key < previous and not disorder:
                disorder = f"{path} is not sorted: {decode(key)} comes after {decode(previous)}."
            lines[key], previous = line, key
        if disorder:
            self.problems.append(disorder)
        if (content := path.read_bytes()).startswith(b"\xef\xbb\xbf") or b"\r" in content:
            self.problems.append(f"{path} has a byte-order mark or CRLF, which Kaldi cannot read.")
        return set(map(decode, lines))

    def _common_utterances(self) -> list[str]:
        data = self._data
        utt2spk, kept = data.utt2spk, set(data.utt2spk)
        recordings = {key: key for key in utt2spk}
        if "segments" in self._keys:
            segments = read_segments(str(data.path / "segments"))
            recordings = {key: segment.recording for key, segment in segments.items()}
            flawed = [key for key, segment in segments.items() if segment.flaw]
            self._note(flawed, f"segments of {data.path / 'segments'} have impossible times")
            kept -= set(flawed)
        for name, role in data.keyed_files.items():
            owners = {"utterance": {key: key for key in utt2spk}, "speaker": utt2spk}.get(
                role, recordings
            )
            lacking = [
                key for key in utt2spk if key in owners and owners[key] not in self._keys[name]
            ]
            by_segments = name in BY_RECORDING and "segments" in self._keys
            examples = [f"{key}, of recording {owners[key]}" for key in lacking if by_segments]
            self._note(examples or lacking, f"utterances have no entry in {data.path / name}")
            if not by_segments:
                extra = self._keys[name] - set(owners.values())
                self._note(extra, f"keys of {data.path / name} are not in utt2spk")
            elif extra := self._keys[name] - set(owners.values()):
                self.remarks.append(
                    f"No segment is of {len(extra)} recordings in {data.path / name}, such as "
                    f"{min(extra)}. Kaldi's validation refuses that."
                )
            kept -= set(lacking)
        return sorted(kept, key=encode)

    def _check_speakers(self) -> None:
        data = self._data
        if not {"utt2spk", "spk2utt"} <= set(self._keys):
            self.problems.append(f"{data.path} needs both utt2spk and spk2utt.")
        elif {k: v.split() for k, v in data.lines("spk2utt").items()} != group_by_speaker(
            data.utt2spk
        ):
            self.problems.append(f"{data.path / 'spk2utt'} does not agree with utt2spk.")

    def _note(self, keys: Collection[str], what: str) -> None:
        if keys:
            self.problems.append(f"{len(keys)} {what}, such as {min(keys)}.")

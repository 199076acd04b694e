"""One job's share of a training corpus, kept on disk so that memory does not grow with it."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from adapt_tools import log
from adapt_tools.adapt import transforms
from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import Skipped
from adapt_tools.features.blocks import BLOCK_FRAMES, Block, join
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import Turn
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.io.streams.row_files import RowFile
from adapt_tools.models.checks import check_same_dimension
from adapt_tools.workers import Mapper


class Utterance(NamedTuple):
    """Says where an utterance is in its part's files of features and of alignments.

    speaker: an index into the part's speakers. start, length: in frames.
    text: its words as the lexicon spells them, with spaces between.
    source: the key of the long utterance that it was cut from, if it was.
    turns: those of a conversation, with indices into the part's speakers for their voices.
    """

    key: str
    speaker: int
    start: int
    length: int
    text: str
    source: str = ""
    turns: Sequence[Turn] = ()

    @property
    def words(self) -> list[str]:
        return self.text.split(" ") if self.text else []


class Part(NamedTuple):
    """Lists the speech of one job. Its features have had CMVN, and nothing else.

    utterances: in the order of their frames. A stage that trains on a subset lists only that.
    """

    job: int
    folder: Path
    dim: int
    speakers: list[str]
    utterances: list[Utterance]

    def file(self, stem: Path) -> Path:
        """Name this job's own file among several, as in ali.JOB."""
        return stem.with_name(f"{stem.name}.{self.job}")

    @property
    def features(self) -> RowFile:
        return RowFile(self.file(self.folder / "feats"), "f4", (self.dim,))

    def alignments(self, stem: Path) -> RowFile:
        """Open a transition-id for each frame, which is 0 where an utterance is not aligned."""
        return RowFile(self.file(stem), "i4")

    def transforms(self, stem: Path, dim: int) -> RowFile:
        """Open an fMLLR transform for each speaker, on features of this dimension."""
        return RowFile(self.file(stem), "f4", (dim, dim + 1))


def store_part(
    job: int, folder: Path, data: DataDir, source: FeatureSource, texts: Mapping[str, str]
) -> None:
    """Store the features of the utterances that have `texts`, for `load_part`."""
    utterances: list[Utterance] = []
    unusable: dict[str, str] = {}
    dim = 0

    def usable() -> Iterator[tuple[int, Floats]]:
        nonlocal dim
        start = 0
        for speaker, keys in enumerate(log.progress(data.spk2utt.values(), "speakers")):
            for key in (key for key in keys if key in texts):
                if isinstance(feats := source.usable(key), Skipped):
                    unusable[key] = feats.reason
                    continue
                dim = dim or feats.shape[1]
                check_same_dimension(key, feats, dim)
                utterances.append(Utterance(key, speaker, start, len(feats), texts[key]))
                yield start * dim, feats.ravel()
                start += len(feats)

    RowFile(folder / f"feats.{job}", "f4").write(usable())
    index = dim, list(data.spk2utt), utterances, unusable
    write_text(index_file(job, folder), json.dumps(index))


def index_file(job: int, folder: Path) -> Path:
    """Name the file that `store_part` writes last."""
    return folder / f"index.{job}"


def load_part(job: int, folder: Path) -> tuple[Part, dict[str, str]]:
    """Read a part's list of utterances, and why each of its others has no features."""
    dim, speakers, rows, unusable = json.loads(index_file(job, folder).read_bytes())
    return Part(job, folder, dim, speakers, [Utterance(*row) for row in rows]), unusable


class View(NamedTuple):
    """Says how a model sees the parts: through a pipeline, with alignments and any fMLLR.

    ali, trans: the stems of the jobs' files.
    """

    pipeline: FeaturePipeline
    ali: Path
    trans: Path | None = None

    def features(self, part: Part, utterance: Utterance) -> Floats:
        """Compute an utterance's features."""
        raw = part.features.read(utterance.start, utterance.length)
        feats = self.pipeline(utterance.key, raw, None)
        if self.trans is None:
            return feats
        return transforms.apply(self.transform(part, utterance.speaker, feats.shape[1]), feats)

    def transform(self, part: Part, speaker: int, dim: int) -> Floats:
        """Read a speaker's fMLLR transform, given that there are any."""
        assert self.trans
        return part.transforms(self.trans, dim).read(speaker, 1)[0]

    def alignment(self, part: Part, utterance: Utterance) -> Ints | None:
        """Read an utterance's transition-ids, or return None if it could not be aligned."""
        ids = part.alignments(self.ali).read(utterance.start, utterance.length)
        return ids if ids[0] else None

    def labelled(self, part: Part, utterances: Iterable[Utterance]) -> Iterator[Block]:
        """Yield the features and the labels of those utterances that are aligned."""
        for utterance in utterances:
            if (ids := self.alignment(part, utterance)) is not None:
                yield Block(self.features(part, utterance), Posteriors.from_alignment(ids))

    def blocks(self, part: Part, mapper: Mapper, size: int = BLOCK_FRAMES) -> Iterator[Block]:
        """Yield all of a part's labelled speech, in blocks of about `size` frames."""
        runs = mapper(lambda run: list(self.labelled(part, run)), in_runs(part.utterances, size))
        return (join(run) for run in runs if run)


def in_runs(utterances: Sequence[Utterance], size: int) -> Iterator[Sequence[Utterance]]:
    """Group neighbouring utterances until they have `size` frames."""
    first = frames = 0
    for end, utterance in enumerate(utterances, 1):
        frames += utterance.length
        if frames >= size or end == len(utterances):
            yield utterances[first:end]
            first, frames = end, 0

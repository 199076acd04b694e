"""From a data directory and its alignments to a bottleneck network, with the frames on disk."""

import hashlib
import shutil
import zlib
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import Floats, Ints
from adapt_tools.errors import AdaptError, Skipped
from adapt_tools.features import cmvn
from adapt_tools.features.bottleneck import NETWORK_FILE
from adapt_tools.features.context import splice
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.raw import open_raw
from adapt_tools.features.source import FeatureSource
from adapt_tools.folders.labels import open_alignments
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.streams.locks import locked
from adapt_tools.io.streams.row_files import RowFile
from adapt_tools.models.checks import check_same_dimension, check_transition_ids
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally
from adapt_tools.train.bottleneck import Batch, NetworkOptions, Trainer
from adapt_tools.train.warping import warp_matrix

_WORK = ".train-bottleneck"
_SHUFFLED = 1 << 17  # Frames that are in memory together.
_RUN = 256  # They are read in runs of this many, so that a batch mixes hundreds of utterances.
_FEWEST_SPEAKERS = 5  # Of a language. With fewer, a speaker is too large a part to lose.


class StoredFrames:
    """The aligned frames of a corpus, less their speakers' means, each with its pdf.

    spans: the first frame of each utterance, and the one after its last.
    checksum: of all the frames and pdfs.
    """

    def __init__(self, data: DataDir, ali_dir: Path, folder: Path) -> None:
        model = Model.from_file(str(ali_dir / "final.mdl"), sgmm=None)
        self.num_pdfs = model.transitions.num_pdfs
        self.spans: dict[str, tuple[int, int]] = {}
        self.checksum = hashlib.sha256()
        self._stats = np.zeros((2, 1))

        def rows() -> Iterator[tuple[int, Floats]]:
            start = 0
            for key, feats, pdfs in _labelled(data, ali_dir, model):
                if self.spans:
                    check_same_dimension(key, feats, self._stats.shape[1] - 1)
                self._stats = self._stats + cmvn.accumulate(feats)
                self.spans[key] = start, start + len(feats)
                table = np.column_stack([feats, pdfs]).astype(np.float32)
                self.checksum.update(table.tobytes())
                yield start * table.shape[1], table.ravel()
                start += len(feats)

        RowFile(folder / "frames", "f4").write(rows())
        self._file = RowFile(folder / "frames", "f4", self._stats.shape[1:])

    @cached_property
    def scales(self) -> Floats:
        """What gives each feature unit variance. One that never changes stays as it is."""
        variances = self._stats[1, :-1] / self._stats[0, -1]
        return (np.where(variances > 1e-12, variances, 1) ** -0.5).astype(np.float32)

    def batches(self, keys: Sequence[str], options: NetworkOptions, epoch: int) -> Iterator[Batch]:
        """Yield the spliced frames of these utterances, in an order that the epoch decides."""
        rng = np.random.default_rng([options.seed, epoch])
        runs = [(key, start) for key in keys for start in range(*self.spans[key], _RUN)]
        for chosen in np.array_split(rng.permutation(len(runs)), len(runs) * _RUN // _SHUFFLED + 1):
            parts = [self._spliced(runs[index], options, rng) for index in chosen]
            feats, pdfs = map(np.concatenate, zip(*parts))
            order = rng.permutation(len(feats))
            for batch in np.array_split(order, max(len(order) // options.batch_size, 1)):
                yield feats[batch], pdfs[batch]

    def _spliced(
        self, run: tuple[str, int], options: NetworkOptions, rng: np.random.Generator
    ) -> Batch:
        (key, start), context = run, options.context
        first, end = self.spans[key]
        first, end = max(first, start - context), min(end, start + _RUN + context)
        table, own = self._file.read(first, end - first), slice(start - first, start - first + _RUN)
        feats = table[:, :-1]
        if options.warp:
            alpha = rng.normal(0, options.warp)
            feats = feats @ warp_matrix(alpha, self.scales, options.num_ceps).T
        return splice(feats, context, context)[own], table[own, -1].astype(np.int32)


def _labelled(data: DataDir, ali_dir: Path, model: Model) -> Iterator[tuple[str, Floats, Ints]]:
    tally, pipeline = Tally(), FeaturePipeline().cmvn_only()
    with (
        FeatureSource(data, pipeline, open_raw(data, None), fresh_cmvn=True) as source,
        open_alignments(ali_dir) as labels,
    ):
        for key in log.progress(data.utt2spk, "utterances"):
            if isinstance(feats := source.usable(key), Skipped):
                tally.skip(key, feats.reason)
            elif (post := labels.get(key)) is None:
                tally.skip(key, f"it has no alignment in {ali_dir}")
            elif post.num_frames != len(feats):
                tally.skip(key, f"it has {len(feats)} frames, and its alignment {post.num_frames}")
            else:
                check_transition_ids(key, post, model.transitions, model.name, tally.done)
                tally.done += 1
                yield key, feats, model.transitions.pdf[post.ids]
    tally.require_some(f"{data.path}/utt2spk")
    tally.log_done("Read")


def choose_held_out(data: DataDir, keys: Sequence[str], share: float) -> set[str]:
    """Choose the utterances of a share of each language's speakers, by any utt2lang.

    A language of very few speakers gives up a share of its utterances instead.
    """
    utt2lang = data.lines("utt2lang") if data.has("utt2lang") else {}
    held_out = set()
    for language in sorted({utt2lang.get(key, "") for key in keys}):
        groups = {key: data.utt2spk[key] for key in keys if utt2lang.get(key, "") == language}
        if (count := len(set(groups.values()))) < _FEWEST_SPEAKERS:
            speakers = log.counted(count, "speaker")
            log.info(f"{language or data.path} has {speakers}, so utterances are held out instead.")
            groups = {key: key for key in groups}
        names = sorted(set(groups.values()), key=lambda name: (zlib.crc32(encode(name)), name))
        chosen = set(names[: min(max(round(share * len(names)), 1), len(names) - 1)])
        held_out |= {key for key, name in groups.items() if name in chosen}
    if not held_out:
        raise AdaptError(f"{data.path} has too few aligned utterances to hold any out.")
    return held_out


def train_network(
    data: DataDir,
    ali_dir: Path,
    out: Path,
    options: NetworkOptions,
    held_out_share: float,
    device: str,
    num_threads: int,
) -> None:
    """Write a network to the folder `out`, going on from an unfinished run of the same inputs."""
    if any((out / name).exists() for name in ("final.mdl", "utt2spk")):
        raise AdaptError(f"{out} holds a model or data. The network needs a folder of its own.")
    with locked(out):
        (work := out / _WORK).mkdir(exist_ok=True)
        (out / NETWORK_FILE).unlink(missing_ok=True)
        frames = StoredFrames(data, ali_dir, work)
        held_out = sorted(choose_held_out(data, list(frames.spans), held_out_share))
        training = sorted(frames.spans.keys() - held_out)
        trainer = Trainer(options, frames.scales, frames.num_pdfs, device, num_threads)
        log.info(
            f"Training on {len(training)} utterances with {len(held_out)} held out, for "
            f"{frames.num_pdfs} pdfs, on {trainer.device}."
        )
        frames.checksum.update(encode(repr((options, frames.num_pdfs, held_out))))
        if (checkpoint := work / f"{frames.checksum.hexdigest()}.pt").exists():
            trainer.load(checkpoint)
            log.info(f"Going on after epoch {trainer.epochs} of the unfinished run in {work}.")
        while not trainer.is_done:
            seen, unseen = trainer.run_epoch(
                frames.batches(training, options, trainer.epochs),
                frames.batches(held_out, options._replace(warp=0), trainer.epochs),
            )
            trainer.save(checkpoint)
            log.info(
                f"Epoch {trainer.epochs}: cross-entropy {seen.loss:.3f}, and {unseen.loss:.3f} "
                f"held out, where {unseen.accuracy:.1%} of the frames are right."
            )
        trainer.export().to_folder(out)
        shutil.rmtree(work)

"""What one job of the program `adapt` does: label its speech, estimate fMLLR, and apply it."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from adapt_tools import log
from adapt_tools.adapt.adaptation import UNADAPTED
from adapt_tools.adapt.cmllr.estimator import Cmllr
from adapt_tools.adapt.silence import weight_silence
from adapt_tools.adapt.speaker import SpeakerAdapter
from adapt_tools.adapt.transforms import apply
from adapt_tools.arrays import Floats, Mask
from adapt_tools.decode.alignment import Beams
from adapt_tools.errors import Skipped
from adapt_tools.features.blocks import Block
from adapt_tools.features.source import FeatureSource
from adapt_tools.folders.labels import open_labels
from adapt_tools.folders.model import ModelFolder
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.relabelled import ByVoice
from adapt_tools.io.kaldi.lookup import Lookup
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import encode
from adapt_tools.io.streams.temporary import TemporaryStore
from adapt_tools.jobs import Jobs
from adapt_tools.models.checks import check_dimension
from adapt_tools.models.model import Model
from adapt_tools.tally import Tally
from adapt_tools.workers import Mapper, Workers
from adapt_tools.workflows.alignment.conversations import with_turn_texts
from adapt_tools.workflows.alignment.job import AlignJob
from adapt_tools.workflows.alignment.speakers import AlignOptions
from adapt_tools.workflows.estimates import adapt_speakers
from adapt_tools.workflows.first_pass import FirstPassLabels
from adapt_tools.workflows.labelled import LabelledFeatures
from adapt_tools.workflows.labelling import Aligner, DecoderSettings, Labels, Recognizer


class LabelSource(NamedTuple):
    """Says where the labels come from.

    kind: "folder" for alignments or lattices, "graph" to recognise, or "lang" to align.
    acoustic_scale: for the posteriors of lattices.
    """

    kind: str
    path: Path
    acoustic_scale: float


@dataclass(frozen=True)
class AdaptJob:
    """Adapts some speakers' features.

    It yields each speaker's name and estimate, then a `Tally` of the labels, and then each
    utterance's key and adapted features, in sorted order.

    estimator: makes the estimator for a model. is_silence: by transition-id.
    """

    folder: ModelFolder
    labels: LabelSource
    estimator: Callable[[Model], Cmllr]
    num_passes: int
    is_silence: Mask
    silence_weight: float
    mfcc_config: str
    silence_phones: tuple[int, ...]

    def __call__(self, data: DataDir, workers: Workers) -> Iterator[Any]:
        model, tally, offsets = self.folder.model, Tally(), {}
        adapter = SpeakerAdapter(model, (), self.folder.alignment_model, workers.map)
        with (
            self.folder.open_features(data, self.mfcc_config, lenient=False) as feats,
            closing(TemporaryStore[Floats]()) as store,
        ):
            with self._open_labels(data, feats, workers.map) as posteriors:
                groups = LabelledFeatures(model, posteriors, tally).by_speaker(data.spk2utt, feats)
                speakers = (((key, UNADAPTED), map(self._weighted, group)) for key, group in groups)
                estimator = self.estimator(model)
                for name, result in adapt_speakers(
                    adapter, workers, speakers, estimator, self.num_passes
                ):
                    offsets[name] = store.put(result.value.astype("float32"))
                    yield name, result
            yield tally

            # Every utterance with sound features is adapted, even one that has no alignment.
            for key in log.progress(sorted(data.utt2spk, key=encode), "utterances"):
                if not isinstance(frames := feats.usable(key), Skipped):
                    check_dimension(f"utterance {key}", frames, model)
                    yield key, apply(store.get(offsets[data.utt2spk[key]]), frames)

    def labellable(self, data: DataDir, jobs: Jobs) -> DataDir:
        """Keep conversations cut into their turns, if the turns can be given labels."""
        if not isinstance(data, ByVoice) or not data.conversations or self.labels.kind == "graph":
            return data
        if self.labels.kind == "lang":
            options = AlignOptions(silence_phones=self.silence_phones)
            job = AlignJob(self.folder, self.labels.path, options, self.mfcc_config)
            return with_turn_texts(data, job, jobs)
        log.warning(
            f"These have several voices, but stay whole, as they are in {self.labels.path}: "
            f"{log.some_of(data.conversations)}. With --graph or --lang they are cut into turns."
        )
        return data.uncut()

    def _weighted(self, utterance: Block) -> Block:
        post = weight_silence(utterance.post, self.is_silence, self.silence_weight)
        return utterance._replace(post=post)

    def _open_labels(
        self, data: DataDir, feats: FeatureSource, mapper: Mapper
    ) -> Lookup[Posteriors]:
        folder, (kind, path, acoustic_scale) = self.folder, self.labels
        if kind == "folder":
            folder.check_phones(path)
            return open_labels(path, folder.model, acoustic_scale)
        if kind == "graph":
            decoder = Recognizer(folder, path, self.is_silence, DecoderSettings())
            return FirstPassLabels(decoder, folder, data, feats, mapper)
        from adapt_tools.lang.transcript_compiler import warn_of_unknown_words

        aligner, texts = Aligner(folder, path, Beams()), data.lines("text")
        aligner.check_words(texts.values())

        def align(key: str, frames: Floats) -> Labels:
            return aligner(texts.get(key), data.name_of(data.utt2spk[key]), frames)

        aligned = FirstPassLabels(align, folder, data, feats, mapper)
        warn_of_unknown_words(aligner.unknown)
        return aligned

"""A trained model with all that is needed to use it. `open_model` finds which kind a path holds."""

import copy
import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path

from adapt_tools import log
from adapt_tools.arrays import Floats, Mask
from adapt_tools.decode.decoding_graph import DecodingGraph
from adapt_tools.decode.search import SearchOptions
from adapt_tools.errors import AdaptError
from adapt_tools.features.cepstra import Cepstra
from adapt_tools.features.front_end import Extractors, FrontEnd, read_cepstra
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource, open_features
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.numbers import parse_real
from adapt_tools.io.streams.pipes import gunzipped
from adapt_tools.lang.lexicon import PhoneSet
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.folders import check_same_phones
from adapt_tools.models.model import Model
from adapt_tools.models.tree import Tree

ADAPTED_MARK = ".adapt-model"  # Shows that a model is ours to replace.
# In a graph folder: the language model in HCLG.fst, and the whole one if that is pruned.
GRAPH_LM, WHOLE_LM = "G.fst", "G_whole.fst"


class ModelFolder(ABC):
    """An acoustic model with its tree, its phones and the settings of its features.

    alignment_model: for speech that has no adaptation yet, if `model` was trained with some.
    phones: their numbers by name, if the model says what they are.
    revision: tells apart models that have been changed since they were read.
    """

    path: Path
    model: Model
    alignment_model: Model | None
    pipeline: FeaturePipeline
    phones: dict[str, int]
    revision = b""

    @property
    @abstractmethod
    def tree(self) -> Tree: ...

    @property
    @abstractmethod
    def occupancies(self) -> Floats:
        """Each pdf's count in training, or all 1."""

    @property
    @abstractmethod
    def phone_set(self) -> PhoneSet:
        """What is needed to use a dictionary with the model."""

    @abstractmethod
    def contents(self) -> Iterable[bytes]:
        """Yield the contents of the model's files, by which a run recognises its checkpoints."""

    @abstractmethod
    def write_settings(self, out: Path) -> None:
        """Write the tree, the phones and what makes the raw features and CMVN to a folder."""

    @abstractmethod
    def check_destination(self, out: Path) -> None:
        """Raise unless `save` may write there."""

    @abstractmethod
    def save(self, out: Path) -> None:
        """Write a model of this kind, with what are now `model` and `alignment_model`."""

    @abstractmethod
    def _silence_phones(self, others: tuple[Path, ...]) -> tuple[int, ...]: ...

    @abstractmethod
    def _training_cepstra(self) -> tuple[Cepstra, str]:
        """The options that the model was trained with, and where they are from."""

    @abstractmethod
    def _with_appended(self, cepstra: Cepstra, mfcc_config: str) -> tuple[Extractors, Path]:
        """Add the other features that the model needs, and say where their options are.

        mfcc_config: the user's file, if any.
        """

    @abstractmethod
    def _stored_frame_shift(self) -> float:
        """That of features which may have been made with options that we cannot compute with."""

    @property
    def first_pass_model(self) -> Model:
        return self.alignment_model or self.model

    @property
    def tied_states(self) -> TiedStates:
        return TiedStates(self.tree, self.model.transitions, self.model.name)

    def with_gmms(self, model: Model, alignment_model: Model | None = None) -> "ModelFolder":
        """Make a copy in memory that has other GMM-HMMs."""
        changed, checksum = copy.copy(self), hashlib.sha256()
        for each in filter(None, (model, alignment_model)):
            checksum.update(each.gmms.gconsts.tobytes())
        changed.model, changed.alignment_model = model, alignment_model
        changed.revision = checksum.digest()
        return changed

    def silence(self, phones: tuple[int, ...], *others: Path) -> Mask:
        """Mark the transition-ids that are silence.

        phones: those that the user gave, if any. others: graph or lang folders that may list them.
        """
        phones = phones or self._silence_phones(others)
        self.model.pdf_classes(phones)  # Raises if the model lacks one.
        if set(phones) == set(self.model.transitions.topology.hmm_index):
            raise AdaptError(f"Every phone of {self.model.name} is listed as silence.")
        return self.model.transitions.in_phones(phones)

    def check_phones(self, folder: Path) -> None:
        """Raise if a lang, graph or alignment folder numbers the phones otherwise."""
        check_same_phones(folder, self.model.name, self.phones)

    def open_graph(self, folder: Path, options: SearchOptions) -> DecodingGraph:
        """Open the decoding graph in a folder, and check that it was built for this model."""
        file = graph_file(folder)
        self.check_phones(folder)
        name = gunzipped(file) if file.suffix == ".gz" else str(file)
        return DecodingGraph(name, str(folder / "words.txt"), self.model, options, str(file))

    def extractors(self, mfcc_config: str, announce: bool = False) -> Extractors:
        """Find what makes the model's raw features. Any `mfcc_config` is laid over its options.

        announce: whether to log where the options are from.
        """
        cepstra, source = self._cepstra(mfcc_config)
        extractors, home = self._with_appended(cepstra, mfcc_config)
        if announce:
            log.info(f"Computing features with the options in {source}.")
            if extractors.pitch:
                log.info(f"Appending pitch, as the model needs, with the options in {home}.")
        return extractors

    def _cepstra(self, mfcc_config: str) -> tuple[Cepstra, str]:
        if not mfcc_config:
            return self._training_cepstra()
        try:
            base, source = self._training_cepstra()
        except AdaptError:  # Then the user's file has to say it all.
            return read_cepstra(mfcc_config), mfcc_config
        return read_cepstra(mfcc_config, base), f"{mfcc_config}, laid over {source}"

    def open_features(self, data: DataDir, mfcc_config: str, lenient: bool) -> FeatureSource:
        """Open a data directory's features, as the model sees them.

        They are computed from its audio if it has none, or if `mfcc_config` is given.
        lenient: as for the function of this name.
        """
        if _needs_audio(data, mfcc_config):
            extractors = self.extractors(mfcc_config, announce=True)
            return open_features(data, self.pipeline, extractors, lenient)
        if mfcc_config:
            log.warning(f"{data.path} has no wav.scp, so --mfcc-config has no effect.")
        return open_features(data, self.pipeline, None, lenient)

    def front_end(self, data: DataDir, mfcc_config: str) -> FrontEnd:
        """Say what the raw features of `open_features` are."""
        extractors = self.extractors(mfcc_config) if _needs_audio(data, mfcc_config) else None
        return FrontEnd(extractors, extractors is not None, self.frame_shift(data, mfcc_config))

    def frame_shift(self, data: DataDir, mfcc_config: str) -> float:
        """Find the seconds between the frames that `open_features` gives."""
        if _needs_audio(data, mfcc_config):
            return self._cepstra(mfcc_config)[0].seconds_per_frame
        if data.has("frame_shift"):
            return parse_frame_shift(
                list(data.lines("frame_shift")), 1.0, data.path / "frame_shift"
            )
        return self._stored_frame_shift()


def parse_frame_shift(words: list[str], unit: float, source: Path | None) -> float:
    """Convert the last value that a file gives to seconds. Kaldi's default is 0.01."""
    try:
        if (shift := parse_real(words[-1]) * unit if words else 0.01) > 0:
            return shift
    except ValueError:
        pass
    raise AdaptError(f"The frame shift in {source} is not a positive number.")


def claim_folder(out: Path, mark: str, what: str) -> None:
    """Raise unless a folder is new, or empty, or has the file `mark` from an earlier run."""
    if out.is_file() or (out.is_dir() and any(out.iterdir()) and not (out / mark).is_file()):
        raise AdaptError(f"{out} is not empty, and holds no {what}. Name a new folder.")


def _needs_audio(data: DataDir, mfcc_config: str) -> bool:
    return data.has("wav.scp") and bool(mfcc_config or not data.find_feats())


def rescoring_models(folder: Path, own_lm: str, larger_lm: str) -> tuple[str, ...]:
    """Name a graph's own language model and the one to rescore with, or none if there is none.

    own_lm, larger_lm: those that the user named, if any.
    """
    if not larger_lm and (folder / WHOLE_LM).is_file():
        larger_lm = str(folder / WHOLE_LM)
    if not larger_lm:
        if own_lm:
            raise AdaptError("--graph-lm goes with --rescore-lm.")
        return ()
    if not (own_lm or (folder / GRAPH_LM).is_file()):
        raise AdaptError(
            f"Rescoring needs the language model that {folder} was built from. Name it with "
            "--graph-lm, such as the G.fst of its lang directory."
        )
    return own_lm or str(folder / GRAPH_LM), larger_lm


def graph_file(folder: Path) -> Path:
    """Find the HCLG.fst of a graph folder, which may be gzipped."""
    for name in ("HCLG.fst", "HCLG.fst.gz"):
        if (folder / name).is_file():
            return folder / name
    raise AdaptError(f"{folder} is no graph folder: it has no HCLG.fst. See make-graph.")

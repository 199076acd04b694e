"""Looking up what is known about a speaker or an utterance, and checking it against the model."""

from collections.abc import Mapping
from contextlib import ExitStack

from adapt_tools import log
from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.kinds import KINDS, check_combination, check_value
from adapt_tools.arrays import Doubles, Floats, Ints
from adapt_tools.cli.tables.transforms import missing_value
from adapt_tools.errors import AdaptError, Skipped
from adapt_tools.io.kaldi.codecs import DOUBLE_MATRIX, SELECTION
from adapt_tools.io.kaldi.lookup import DerivedLookup, Lookup, open_by_utterance, open_lookup
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.io.streams.closing import Closing
from adapt_tools.models.checks import flaw_in_selection
from adapt_tools.models.model import Model
from adapt_tools.models.ubm import Ubm


class Adaptations(Closing):
    """Looks up adaptation by key, or with `utt2spk` for an utterance.

    names: a table for some fields of `Adaptation`, or the empty string. With `utt2spk`, each may be
    keyed by speaker or by utterance.
    """

    def __init__(
        self,
        model: Model,
        has_classes: bool,
        names: Mapping[str, str],
        utt2spk: str | Mapping[str, str] = "",
    ) -> None:
        check_combination([field for field, name in names.items() if name])
        self._model = model
        self._has_classes = has_classes
        self._by_speaker = bool(utt2spk)
        self._checked: dict[str, Floats] = {}
        self._tables: dict[str, Lookup[Floats]] = {}
        with ExitStack() as stack:
            for field, name in names.items():
                if name:
                    table = open_by_utterance(name, KINDS[field].codec, utt2spk, either=True)
                    self._tables[field] = stack.enter_context(table)
            self._stack = stack.pop_all()

    def get(self, key: str) -> tuple[Adaptation, list[str]]:
        """Return what the tables have for a key, and a phrase for each table that has nothing."""
        found, absent = {}, []
        for field, table in self._tables.items():
            if (value := table.get(key)) is None:
                absent.append(missing_value(KINDS[field].noun, table.name, self._by_speaker))
                continue
            if value is not self._checked.get(field):
                subject = f"The {KINDS[field].noun} for {key} in {table.name}"
                check_value(field, subject, value, self._model, self._has_classes)
            found[field] = self._checked[field] = value
        return Adaptation(**found), absent

    def get_or_warn(self, key: str) -> Adaptation:
        """Return what the tables have for a key, and warn of each table that has nothing."""
        adaptation, _ = self.get(key)
        for field, table in self._tables.items():
            if getattr(adaptation, field) is None:
                log.warning(
                    f"{table.name} has no {KINDS[field].noun} for {key}; going on without one."
                )
        return adaptation

    def close(self) -> None:
        self._stack.close()

    def abort(self) -> None:
        for table in self._tables.values():
            table.abort()


def read_points(rspecifier: str, model: Model) -> dict[str, Doubles]:
    """Read a whole table of points in a language space, and check each."""
    points = read_map(rspecifier, DOUBLE_MATRIX)
    for key, point in points.items():
        check_value("cat", f"The point of {key} in {rspecifier}", point, model, False)
    return points


class Selections(DerivedLookup[Ints, Ints]):
    """Looks up Gaussian selections, and checks them against the UBM of the file `owner`."""

    def __init__(self, rspecifier: str, ubm: Ubm, owner: str) -> None:
        super().__init__(open_lookup(rspecifier, SELECTION))
        self._ubm, self._owner = ubm, owner
        self._seen = 0

    @classmethod
    def of_model(cls, rspecifier: str, model: Model) -> "Selections":
        """Open the selections of an SGMM, and raise if the model is none."""
        if not model.is_sgmm:
            raise AdaptError(f"{model.name} is a GMM, but --gselect needs an SGMM.")
        return cls(rspecifier, model.sgmm.ubm, model.name)

    def _find(self, key: str) -> Ints | None:
        return self._source.get(key)

    def for_features(self, key: str, feats: Floats) -> Ints | Skipped:
        """Return the utterance's selection, or the reason why it has none."""
        if (selection := self.get(key)) is None:
            return Skipped(f"it has no Gaussian selection in {self.name}")
        flaw = flaw_in_selection(key, selection, feats, self._ubm, self._owner, self._seen)
        self._seen += 1
        return Skipped(flaw) if flaw else selection

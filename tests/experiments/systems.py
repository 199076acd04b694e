"""Running `transcribe`'s code on the reference data, with settings that no option reaches."""

import json
import shutil
from pathlib import Path

from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import LATTICE
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.io.streams.digests import digest
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.lattices.paths import checked
from adapt_tools.workers import Workers
from adapt_tools.workflows.checkpoints import Checkpoints
from adapt_tools.workflows.labelling import DecoderSettings
from adapt_tools.workflows.speaker_adaptation import Method
from adapt_tools.workflows.speakers import transcribe_speakers
from adapt_tools.workflows.transcribe import Transcriber


class Systems:
    """Kaldi's models in `shared`. Every result is kept in `work`, so a run can be resumed."""

    def __init__(self, shared, work):
        self.shared, self.work = shared, work
        (work / "checkpoints").mkdir(parents=True, exist_ok=True)

    def model(self, name):
        return self.shared / "kaldi" / name

    def graph(self, name):
        if name != "libri_sgmm":
            return self.model(name)
        folder = self.work / "sgmm_graph"
        if not (folder / "words.txt").exists():
            folder.mkdir(exist_ok=True)
            shutil.copyfile(self.model(name) / "HCLG.fst.gz", folder / "HCLG.fst.gz")
            shutil.copyfile(self.model("libri_tri") / "words.txt", folder / "words.txt")
        return folder

    def data(self, name, part):
        return DataDir(self.shared / "corpora" / name.partition("_")[0] / part)

    def passes(self, name, data, search=None, **changes):
        """The words of every pass's best paths, and then the result. changes: to the `Method`."""
        stem = self._results(name, data, search or DecoderSettings(), Method(**changes))
        return json.loads(Path(f"{stem}.json").read_text())

    def lattices(self, name, data, search=None, **changes):
        """Those of the last pass, by utterance."""
        stem = self._results(name, data, search or DecoderSettings(), Method(**changes))
        return {key: checked(x) for key, x in read_map(f"ark:{stem}.lats", LATTICE).items()}

    def _results(self, name, data, search, method):
        label = repr((name, Path(*data.path.parts[-2:]), search, method)).encode()
        stem = self.work / f"{name}.{digest([label]).hex()[:16]}"
        if not Path(f"{stem}.json").exists():
            passes, lattices = [{} for _ in range(method.rounds + 2)], {}
            for result in self._transcribe(name, data, search, method):
                found = [*(one.best_paths for one in result.passes), result.passes[-1].words]
                for everyone, words in zip(passes, found):
                    everyone.update(words)
                lattices.update(result.lattices)
            write_map(f"ark:{stem}.lats", LATTICE, lattices)
            write_text(Path(f"{stem}.json"), json.dumps(passes))
        return stem

    def _transcribe(self, name, data, search, method):
        folder, checkpoints = open_model(self.model(name)), Checkpoints(self.work / "checkpoints")
        transcriber = Transcriber(
            folder, self.graph(name), search, method, checkpoints=checkpoints, keep_lattices=True
        )
        with folder.open_features(data, "", lenient=True) as source:
            results = transcribe_speakers(transcriber, data, source, Workers(1), print)
            yield from (result for _, result in results if result)

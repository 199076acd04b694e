"""Running `transcribe`'s code on the reference data, with settings that no option reaches."""

import json
import shutil
from pathlib import Path

from adapt_tools.folders.opening import open_model
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.workers import Workers
from adapt_tools.workflows.checkpoints import Checkpoints, digest
from adapt_tools.workflows.labelling import Search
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
        search, method = search or Search(), Method(**changes)
        label = repr((name, Path(*data.path.parts[-2:]), search, method)).encode()
        file = self.work / f"{name}.{digest([label]).hex()[:16]}.json"
        if not file.exists():
            folder, passes = open_model(self.model(name)), [{} for _ in range(method.rounds + 2)]
            checkpoints = Checkpoints(self.work / "checkpoints")
            transcriber = Transcriber(
                folder, self.graph(name), search, method, checkpoints=checkpoints
            )
            with folder.open_features(data, "", lenient=True) as source:
                for _, result in transcribe_speakers(transcriber, data, source, Workers(1), print):
                    if result:
                        found = [
                            *(one.best_paths for one in result.passes),
                            result.passes[-1].words,
                        ]
                        for everyone, words in zip(passes, found):
                            everyone.update(words)
            write_text(file, json.dumps(passes))
        return json.loads(file.read_text())

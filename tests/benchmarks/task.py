"""The benchmarks' inputs."""

import shlex

from adapt_tools import read_alignments
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.features.source import FeatureSource
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import MATRIX, POSTERIORS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.model import Model
from tests.benchmarks.arithmetic import Work


class Task:
    """A corpus's training set as plain archives on disk, as its model sees it."""

    def __init__(self, shared, corpus, work):
        self.name, self.work = corpus, work / corpus
        self.work.mkdir()
        self.data = DataDir(shared / "corpora" / corpus / "train")
        self.model = shared / "kaldi" / f"{corpus}_tri" / "final.mdl"
        self.ali = f"ark:gunzip -c {shlex.quote(str(self.model.parent / 'train.ali.gz'))} |"
        self.spk2utt = f"--spk2utt=ark:{self.data.path}/spk2utt"
        alignments = dict(read_alignments(self.ali))
        self.alignments = list(alignments.values())
        self.counts = Work(Model.from_file(str(self.model)), self.alignments)
        with (
            FeatureSource(self.data, FeaturePipeline()) as source,
            TableWriter(f"ark,scp:{self.work}/feats.ark,{self.work}/feats.scp", MATRIX) as feats,
            TableWriter(f"ark,scp:{self.work}/post.ark,{self.work}/post.scp", POSTERIORS) as post,
        ):
            for key, ids in alignments.items():
                feats.write(key, source.get(key))
                post.write(key, Posteriors.from_alignment(ids))
        self.feats, self.post = f"ark,s,cs:{self.work}/feats.ark", f"ark,s,cs:{self.work}/post.ark"


class Tasks:
    """Called with a corpus's name, gives its `Task`, which is made only once."""

    def __init__(self, shared, work):
        self.shared, self.work, self._made = shared, work, {}

    def __call__(self, corpus):
        if corpus not in self._made:
            self._made[corpus] = Task(self.shared, corpus, self.work)
        return self._made[corpus]

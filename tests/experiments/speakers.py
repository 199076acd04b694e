"""The figures of docs/speakers.md: python -m tests.experiments.speakers WORK [PART...]

The parts are clips, conversation, extremes, scale and corpus. Results are kept in WORK.
"""

import argparse
import json
import shutil
import time
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.codecs import MATRIX, TOKENS
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.speakers.turns import find_turns
from tests.benchmarks.measure import tool
from tests.experiments.tables import p_value, row, wer

_AUTO, _ADAPT = "--speakers=auto", "--adapt-model=true"
_MODELS = {"libri": "libri_sat", "ocean": "ocean_tri"}


class Corpus:
    """A set in a random order, under names that say nothing."""

    def __init__(self, path):
        data, self.name = DataDir(path), path.parent.name
        feats = read_map(data.feats, MATRIX)
        keys = {
            f"{n:04}": key
            for n, key in enumerate(np.random.default_rng(0).permutation(list(feats)))
        }
        self.feats = {name: feats[key] for name, key in keys.items()}
        self.words = {name: data.transcripts[key] for name, key in keys.items()}
        self.speakers = {name: data.utt2spk[key] for name, key in keys.items()}
        self.nameless = {name: name for name in keys}

    @property
    def by_speaker(self):
        names = sorted(set(self.speakers.values()))
        return [[key for key in self.feats if self.speakers[key] == name] for name in names]

    def grouped_apart(self, batches):
        """The speakers that --speakers=auto gives when it sees one batch of clips at a time."""
        return {
            key: f"{number}-{turns[0].voice}"
            for number, keys in enumerate(batches)
            for key, turns in find_turns(keys, self.feats.get).items()
        }


def wrong_share(true, found):
    """Of the frames, in per cent, with each true speaker paired with one found, as for DER."""
    true, found = (np.unique(labels, return_inverse=True)[1] for labels in (true, found))
    counts = np.zeros((true.max() + 1, found.max() + 1))
    np.add.at(counts, (true, found), 1)
    return 100 * (1 - counts[linear_sum_assignment(-counts)].sum() / len(true))


class Experiment:
    def __init__(self, shared, work, part):
        self.shared, self.work = shared, work / part
        self.corpora = {name: Corpus(shared / "corpora" / name / part) for name in _MODELS}

    def transcribe(self, label, corpus, feats, utt2spk, *options, model=None, like=None):
        """Gives the words, the CPU seconds and the folder. like: one with useful checkpoints."""
        model = self.shared / "kaldi" / (model or _MODELS[corpus.name])
        folder = self.work / "_".join([model.name, corpus.name, label, *options])
        data, out, cost = folder / "data", folder / "out", folder / "cpu"
        if not cost.exists():
            data.mkdir(parents=True, exist_ok=True)
            write_map(f"ark:{data}/feats.ark", MATRIX, feats)
            write_rows(data / "utt2spk", utt2spk.items())
            if like:
                shutil.copytree(like / "checkpoints", out / "checkpoints", dirs_exist_ok=True)
            inputs = model, self.graph(model, corpus), data, out
            cost.write_text(json.dumps(tool("transcribe", *options, *inputs).cpu))
        return read_map(f"ark:{out}/text", TOKENS), json.loads(cost.read_text()), out

    def graph(self, model, corpus):
        if model.name.startswith(corpus.name):
            return model
        source, graph = self.shared / "corpora" / corpus.name, self.work / f"{model.name}.graph"
        if not (graph / "HCLG.fst").exists():
            tool("make-graph", f"--arpa={source}/lm.arpa.gz", model, source / "dict", graph)
        return graph

    def labelled(self, corpus, *options, **others):
        return self.transcribe(
            "labelled", corpus, corpus.feats, corpus.speakers, *options, **others
        )

    def nameless(self, corpus, *options, **others):
        return self.transcribe(
            "nameless", corpus, corpus.feats, corpus.nameless, *options, **others
        )

    def clips(self):
        row("set", "labels", "none", "auto", "p against labels", "groups", "wrong", "added time")
        for corpus in self.corpora.values():
            (given, cpu, _), (none, *_) = self.labelled(corpus), self.nameless(corpus)
            auto, _, out = self.nameless(corpus, _AUTO)
            found, lengths = DataDir(out).utt2spk, list(map(len, corpus.feats.values()))
            labels = (
                np.repeat([x[key] for key in corpus.feats], lengths)
                for x in (corpus.speakers, found)
            )
            row(
                corpus.name,
                *(wer(corpus.words, words) for words in (given, none, auto)),
                p_value(corpus.words, given, auto),
                f"{len(set(found.values()))} for {len(corpus.by_speaker)}",
                f"{wrong_share(*labels):.1f}%",
                f"{_grouping_seconds(corpus.feats):.1f} s to {cpu:.0f}",
            )

    def conversation(self):
        corpus = self.corpora["libri"]
        feats = {"all": np.vstack(list(corpus.feats.values()))}
        said = {"all": [word for words in corpus.words.values() for word in words]}
        true = np.repeat(list(corpus.speakers.values()), list(map(len, corpus.feats.values())))
        for options in ([], [_AUTO]):
            words, cpu, out = self.transcribe("joined", corpus, feats, {"all": "all"}, *options)
            in_order = sorted(words, key=lambda key: key.rpartition("-")[2])
            heard = {"all": [word for key in in_order for word in words[key]]}
            print(f"one conversation {options}: {wer(said, heard)}; {cpu:.0f} s")
        turns = [fields for _, fields in read_rows(out / "speakers.rttm")]
        found = np.repeat([x[7] for x in turns], [round(100 * float(x[4])) for x in turns])
        print(
            f"{len(set(found))} speakers, {wrong_share(true, found):.1f}% of the time wrong; "
            f"grouping takes {_grouping_seconds(feats):.1f} s"
        )

    def extremes(self):
        """Each speaker alone, and then batches with one clip of each speaker."""
        for corpus in self.corpora.values():
            speakers = corpus.by_speaker
            joined = [np.vstack([corpus.feats[key] for key in keys]) for keys in speakers]
            counts = [
                len({x.voice for x in find_turns([0], [one].__getitem__)[0]}) for one in joined
            ]
            print(f"{corpus.name}, a recording of each speaker: voices {np.bincount(counts)[1:]}")
            batches = [
                [keys[n] for keys in speakers if n < len(keys)]
                for n in range(max(map(len, speakers)))
            ]
            for label, today, each in (
                ("alone", self.labelled(corpus), speakers),
                ("strangers", self.nameless(corpus), batches),
            ):
                found = corpus.grouped_apart(each)
                words, *_ = self.transcribe(label, corpus, corpus.feats, found, like=today[2])
                rates = (wer(corpus.words, x) for x in (today[0], words))
                p = p_value(corpus.words, today[0], words)
                row(corpus.name, label, *rates, p, f"{len(set(found.values()))} groups")

    def scale(self):
        """New voices are made by adding an offset to the features of each of ocean's speakers."""
        clips, rng = Corpus(self.shared / "corpora" / "ocean" / "train"), np.random.default_rng(0)
        keys = [key for keys in clips.by_speaker for key in keys]
        spread = np.std([clips.feats[key].mean(0) for key in keys], 0)
        for count in (1000, 10_000, 100_000):
            offsets = (rng.normal(size=(count // 20, len(spread))) * spread).astype(np.float32)

            def read(number, offsets=offsets):
                return clips.feats[keys[number % len(keys)]] + offsets[number // 20]

            start = time.process_time()
            turns = find_turns(rng.permutation(count).tolist(), read)
            seconds, found = time.process_time() - start, [turns[n][0].voice for n in range(count)]
            wrong = wrong_share(np.arange(count) // 20, found)
            print(f"{count} clips: {seconds:.1f} s, {len(set(found))} groups, {wrong:.1f}% wrong")

    def corpus(self):
        row("set", "speakers", "without", "with", "p", "seconds")
        libri, ocean = self.corpora.values()
        for corpus, run in ((ocean, self.labelled), (ocean, self.nameless), (libri, self.labelled)):
            before, after = (run(corpus, *x, model="libri_sat") for x in ([], [_ADAPT]))
            rates = (wer(corpus.words, words) for words, *_ in (before, after))
            p = p_value(corpus.words, before[0], after[0])
            row(corpus.name, run.__name__, *rates, p, f"{before[1]:.0f}, {after[1]:.0f}")


def _grouping_seconds(feats):
    start = time.process_time()
    find_turns(feats, feats.get)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--set", choices=["dev", "eval"], default="eval")
    parser.add_argument("work", type=Path)
    parser.add_argument(
        "parts", nargs="*", default="clips conversation extremes scale corpus".split()
    )
    args = parser.parse_args()
    experiment = Experiment(args.shared.absolute(), args.work.absolute(), args.set)
    for part in args.parts:
        getattr(experiment, part)()


if __name__ == "__main__":
    main()

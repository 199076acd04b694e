"""The figures of docs/force-align.md: python -m tests.experiments.alignment WORK [PART...]

The parts are damaged, hours, words, swapped, vox, training, peer_vox and peer. The last two need
MFA on PATH, and peer needs --audio, which is Mini LibriSpeech's folder train-clean-5.
"""

import argparse
import shutil
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.stats import mannwhitneyu

from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.corpus.praat import read_textgrid
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from tests.benchmarks.measure import mfa, tool
from tests.experiments import vox
from tests.experiments.damage import Corpus, Sentence, accuracy, read_report, word_times

_SEEDS = range(3)
_ADAPT = "--adapt-model=true"


class Experiment:
    def __init__(self, shared, work, part, audio):
        self.shared, self.work, self.part, self.audio = shared, work, part, audio
        self.libri, self.sat = shared / "corpora" / "libri", shared / "kaldi" / "libri_sat"
        self.corpus = Corpus(self.libri / part)
        self.mfa_model = shared / "mfa" / "libri_model.zip"

    def align(self, data, *options):
        """Each word's times and confidence with libri_sat, and what it cost to find them."""
        out = self.work / f"{data.name}.out"
        cost = tool("force-align", *options, self.sat, self.libri / "dict", data, out)
        return word_times(out, DataDir(data).transcripts), cost

    @cached_property
    def clean(self):
        times, _ = self.align(self.corpus.data.path, "--exact=true")
        return {key: rows[:, :2] for key, rows in times.items()}

    def score(self, label, draws, *options):
        true, found, cpu, megabytes, seconds = [], [], 0, 0, 0
        for recordings in draws:
            self.corpus.write(recordings, self.work / "long")
            times, cost = self.align(self.work / "long", *options)
            true += [self.corpus.true_times(x, self.clean) for x in recordings.values()]
            found += [times[name] for name in recordings]
            cpu, megabytes = cpu + cost.cpu, max(megabytes, cost.megabytes)
            spoken = [x.key for each in recordings.values() for x in each if x.is_spoken]
            seconds += self.corpus.seconds(spoken)
        print(
            f"{label} {' '.join(options)}: {_percentages(true, found)}; {cpu:.0f} s, which is "
            f"1/{seconds / cpu:.0f} of their length, and {megabytes:.0f} MB"
        )

    def damaged(self):
        draws = [self.corpus.six_minutes(seed) for seed in _SEEDS]
        self.score("exact transcripts", [self.corpus.six_minutes(0, damaged=False)])
        for options in ([], ["--exact=true"]):
            self.score("damaged", draws, *options)
        times, _ = self.align(self.corpus.data.path)
        same = sum(np.array_equal(times[key][:, :2], rows) for key, rows in self.clean.items())
        print(f"{same} of {len(times)} cut utterances have the times that --exact=true gives")

    def hours(self):
        self.score("three hours", [self.corpus.hours(3, 0)])
        recordings, data = self.corpus.hours(3, 0), self.work / "unrelated"
        self.corpus.write(recordings, data)
        other = [x for words in DataDir(self.libri / "train").transcripts.values() for x in words]
        write_rows(data / "text", [("all-0", *other[:30_000])])
        inputs = self.sat, self.libri / "dict", data, f"{data}.out"
        cost = tool("force-align", *inputs, status=1)
        print(f"with another book's text: {cost.cpu:.0f} s, {cost.megabytes:.0f} MB")

    def words(self):
        """One word in twenty is replaced by another, drawn from the transcripts."""
        rng, text = np.random.default_rng(0), self.corpus.words
        known = {row[0] for _, row in read_rows(self.libri / "dict" / "lexicon.txt")}
        others = [word for words in text.values() for word in words if word in known]
        changed = {
            key: [rng.choice(others) if rng.random() < 0.05 else word for word in words]
            for key, words in text.items()
        }
        data = self.with_text(self.corpus.data.path, changed)
        is_wrong = np.concatenate([np.array(text[key]) != changed[key] for key in text])
        for options in ([], [_ADAPT]):
            some_wrong, all_right = (
                np.concatenate([times[key][:, 2] for key in text])
                for times, _ in (self.align(x, *options) for x in (data, self.corpus.data.path))
            )
            right, wrong = some_wrong[~is_wrong], some_wrong[is_wrong]
            area = mannwhitneyu(right, wrong).statistic / len(right) / len(wrong)
            print(
                f"wrong words {' '.join(options)}: area {area:.3f}; flagged are "
                f"{100 * np.mean(wrong < 0.5):.1f}% of {len(wrong)} wrong ones, and "
                f"{100 * np.mean(all_right < 0.5):.2f}% in the clean transcripts"
            )

    def swapped(self):
        """Every fourth utterance gets the transcript of another of about its length."""
        for name, corpus in (
            ("libri_sat", "libri"),
            ("ocean_tri", "ocean"),
            ("libri_sat", "ocean"),
        ):
            source = self.shared / "corpora" / corpus
            text = DataDir(source / self.part).transcripts
            keys = sorted(text, key=lambda key: len("".join(text[key])))
            wrong = {key: text[keys[n - 1]] for n, key in enumerate(keys) if n % 4 == 1}
            wrong = {key: words for key, words in wrong.items() if words != text[key]}
            data, out = self.with_text(source / self.part, text | wrong), self.work / "swapped"
            tool("force-align", self.shared / "kaldi" / name, source / "dict", data, out)
            named = {row[0] for row in read_report(out / "utterances.tsv") if row[-1] != "-"}
            shares = [len(named & x) / len(x) for x in (set(wrong), set(text) - set(wrong))]
            print(
                f"{name} on {corpus}: names {shares[0]:.1%} of the wrong, {shares[1]:.1%} of others"
            )

    def with_text(self, source, text):
        data = self.work / "rewritten"
        shutil.copytree(source, data, copy_function=shutil.copyfile, dirs_exist_ok=True)
        data.chmod(0o755)
        write_rows(data / "text", ((key, *words) for key, words in text.items()))
        return data

    def vox(self):
        folder, out = self.shared / "corpora" / "vox", self.work / "vox"
        inputs = self.mfa_model, folder / "words.dict", folder / "corpus", out
        for options in (["--rounds=0"], [], [_ADAPT]):
            cost = tool("force-align", *options, *inputs)
            self.print_vox(f"force-align {' '.join(options)}", out, cost)

    def print_vox(self, label, out, cost):
        folder = self.shared / "corpora" / "vox"
        errors = [vox.boundary_error(folder, out, x) for x in (*vox.halves(folder), None)]
        cells = ", ".join(f"{error:.1f} ms on {count} words" for error, count in errors)
        print(f"{label}: dev, held out, all: {cells}; {cost.cpu:.0f} s")

    def training(self):
        """From damaged recordings, from all cut utterances, and from those that they have whole."""
        corpus = Corpus(self.libri / "train")
        recordings = corpus.six_minutes(0)
        usable = [x for each in recordings.values() for x in each if x.is_spoken and x.is_written]
        corpus.write(recordings, self.work / "train_damaged")
        corpus.write({x.key: [x] for x in usable}, self.work / "train_usable")
        for data in (self.work / "train_damaged", self.work / "train_usable", self.libri / "train"):
            model, rates = self.work / f"{data.name}.model", []
            cost = tool("train", self.libri / "dict", data, model)
            for part in ("dev", "eval"):
                out, arpa = Path(f"{model}.{part}"), f"--arpa={self.libri}/lm.arpa.gz"
                tool("transcribe", arpa, model, model, self.libri / part, out)
                rates.append((out / "wer").read_text().splitlines()[-1].split()[1])
            print(f"{data.name}: dev {rates[0]}, eval {rates[1]}; {cost.cpu:.0f} s")

    def peer(self):
        """Both aligners with MFA's model. Each is judged by its own times in the cut utterances."""
        cut = {key: [Sentence(key, True, True)] for key in self.corpus.words}
        draws = [cut, *(self.corpus.six_minutes(seed) for seed in _SEEDS)]
        for number, recordings in enumerate(draws):
            self.corpus.write_audio(recordings, self.audio, self.work / f"audio{number}")
        for aligner in (self.by_us, self.by_mfa):
            clean, *long = (aligner(self.work / f"audio{n}", x) for n, x in enumerate(draws))
            true = [
                self.corpus.true_times(x, clean[0]) for each in draws[1:] for x in each.values()
            ]
            found = [rows for times, _ in long for rows in times.values()]
            cpu, most = sum(cost.cpu for _, cost in long), max(cost.megabytes for _, cost in long)
            print(f"{aligner.__name__}: {_percentages(true, found)}; {cpu:.0f} s, {most:.0f} MB")

    def peer_vox(self):
        folder, out = self.shared / "corpora" / "vox", self.work / "vox_mfa"
        inputs = folder / "corpus", folder / "words.dict", self.mfa_model, out
        for label, fmllr in (("mfa align", False), ("with its fMLLR pass", True)):
            self.print_vox(label, out, mfa(self.work, "align", *inputs, fmllr=fmllr))

    def by_us(self, audio, recordings):
        out = Path(f"{audio}.ours")
        cost = tool("force-align", self.mfa_model, self.shared / "mfa" / "libri.dict", audio, out)
        texts = {f"{x.split('-')[0]}-{x}": self.corpus.text(recordings[x]) for x in recordings}
        times = word_times(out, texts).values()
        return {name: rows[:, :2] for name, rows in zip(recordings, times)}, cost

    def by_mfa(self, audio, recordings):
        """With the wider beams that its manual advises for long recordings."""
        out, beams, times = Path(f"{audio}.mfa"), ["--beam", "100", "--retry_beam", "400"], {}
        inputs = audio, self.shared / "mfa" / "libri.dict", self.mfa_model, out
        cost = mfa(self.work, "align", *inputs, *beams)
        for name, sentences in recordings.items():
            times[name] = np.full((len(self.corpus.text(sentences)), 2), np.nan)
            if (path := out / name.split("-")[0] / f"{name}.TextGrid").exists():
                times[name][:] = [x[1:] for x in read_textgrid(path).tiers[0].intervals]
        return times, cost


def _percentages(true, found):
    return "{:.2f}% of the words within 0.1 s, {:.2f}% of the times right".format(
        *accuracy(true, found)
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--set", choices=["dev", "eval"], default="eval")
    parser.add_argument("--audio", type=Path, default=Path("train-clean-5"))
    parser.add_argument("work", type=Path)
    parser.add_argument("parts", nargs="*", default="damaged hours words swapped vox".split())
    args = parser.parse_args()
    experiment = Experiment(args.shared.absolute(), args.work.absolute(), args.set, args.audio)
    for part in args.parts:
        getattr(experiment, part)()


if __name__ == "__main__":
    main()

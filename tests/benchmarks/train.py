"""train beside Kaldi's ladder and mfa train: python -m tests.benchmarks.train AUDIO WORK [PART...]

AUDIO is Mini LibriSpeech's folder train-clean-5. Kaldi's and MFA's programs must be on PATH, with
KALDI_ROOT set. The parts are ladder, decode, whole, jobs, scale and mfa. They take an hour.
"""

import argparse
import os
import shlex
import shutil
from pathlib import Path

from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from tests.benchmarks.measure import measure, mfa, print_row, tool
from tests.experiments.vox import boundary_error
from tests.kaldi_recipe import add_scripts

_SIZES = "--num-leaves=1000", "--num-gauss=8000"
_KALDI_DATA = """copy-feats --compress ark:"$1"/mfcc.ark ark,scp:all.ark,all.scp
    utils/filter_scp.pl data/utt2spk all.scp > data/feats.scp
    compute-cmvn-stats --spk2utt=ark:data/spk2utt scp:data/feats.scp \\
      ark,scp:data/cmvn.ark,data/cmvn.scp"""
_KALDI_LADDER = """steps/train_mono.sh --nj 1 data lang exp/mono
    steps/align_si.sh --nj 1 data lang exp/mono exp/mono_ali
    steps/train_deltas.sh 1000 8000 data lang exp/mono_ali exp/tri
    steps/align_si.sh --nj 1 data lang exp/tri exp/tri_ali
    steps/train_lda_mllt.sh 1000 8000 data lang exp/tri_ali exp/lda
    steps/align_si.sh --nj 1 data lang exp/lda exp/lda_ali
    steps/train_sat.sh 1000 8000 data lang exp/lda_ali exp/sat"""
_KALDI_DECODE = """utils/prepare_lang.sh "$1"/dict '<unk>' lang_tmp our_lang
    gunzip -c "$2" | arpa2fst --disambig-symbol='#0' --read-symbol-table=our_lang/words.txt - \\
      our_lang/G.fst
    utils/mkgraph.sh our_lang "$1" "$1"/graph
    steps/make_mfcc.sh --nj 1 --mfcc-config "$1"/mfcc.conf dev
    steps/compute_cmvn_stats.sh dev
    steps/decode_fmllr.sh --nj 1 --beam 12 --max-active 3000 --skip-scoring true \\
      "$1"/graph dev "$1"/decode"""


class Comparison:
    def __init__(self, shared, audio, work):
        self.shared, self.audio, self.work = shared, audio, work
        self.libri, self.dictionary = shared / "corpora" / "libri", work / "libri.dict"
        work.mkdir(parents=True, exist_ok=True)
        rows = [row for _, row in read_rows(self.libri / "dict" / "lexicon.txt")][1:]
        write_rows(self.dictionary, ((word, " ".join(rest)) for word, *rest in rows), "\t")
        tool("prepare-lang", self.libri / "dict", work / "lang")
        self.kaldi_mfcc = work / "kaldi_mfcc.conf"
        self.kaldi_mfcc.write_text("--use-energy=false\n--dither=0\n")

    def folder(self, part, most=1000, copies=1):
        """A plain folder of each speaker's first utterances, as that many speakers."""
        out, data = self.work / f"{part}_{most}_{copies}", DataDir(self.libri / part)
        for speaker, keys in data.spk2utt.items() if not out.exists() else ():
            for name in (speaker + "x" * copy for copy in range(copies)):
                (out / name).mkdir(parents=True)
                for key in keys[:most]:
                    stem = key.lstrip("0")
                    source = self.audio.joinpath(*stem.split("-")[:2], f"{stem}.flac")
                    (out / name / source.name).symlink_to(source)
                    (out / name / f"{stem}.txt").write_text(" ".join(data.transcripts[key]))
        return out

    def train(self, name, data, *options):
        return tool("train", *options, self.dictionary, data, self.work / name)

    def score(self, label, model, lexicon, *options):
        rates = []
        for part in ("dev", "eval"):
            out, arpa = self.work / f"{model.name}_{part}", f"--arpa={self.libri}/lm.arpa.gz"
            tool("transcribe", arpa, *options, model, lexicon, self.folder(part), out)
            rates.append((out / "wer").read_text().splitlines()[-1].split()[1])
        print(f"  WER of {label}: dev {rates[0]}, eval {rates[1]}", flush=True)

    def in_recipe(self, script, *arguments):
        command = f'set -e; cd "$0"; . ./path.sh; exec >&2; {script}'
        return measure(["bash", "-c", command, self.work / "kaldi", *arguments])

    def ladder(self):
        recipe, train = self.work / "kaldi", DataDir(self.libri / "train")
        shutil.rmtree(recipe, ignore_errors=True)
        add_scripts(recipe)
        shutil.copytree(self.work / "lang", recipe / "lang")
        (recipe / "data").mkdir()
        train.write_subset(
            recipe / "data", [k for keys in train.spk2utt.values() for k in keys[:20]]
        )
        self.in_recipe(_KALDI_DATA, train.path)
        peer = self.in_recipe(_KALDI_LADDER)
        print_row("train, 66 minutes", self.train("small", self.folder("train", 20), *_SIZES), peer)
        self.score("ours", self.work / "small", self.work / "small")
        self.score(
            "Kaldi's", recipe / "exp/sat", recipe / "lang", f"--mfcc-config={self.kaldi_mfcc}"
        )

    def decode(self):
        """Kaldi's own scripts, from our model's dictionary to its lattices."""
        recipe, model = self.work / "kaldi", self.work / "kaldi" / "exp" / "ours"
        shutil.rmtree(model, ignore_errors=True)
        shutil.copytree(self.work / "small", model)
        tool("copy-data", self.folder("dev"), recipe / "dev")
        recordings = DataDir(recipe / "dev").lines("wav.scp").items()
        pipes = ((key, f"sox {shlex.quote(path)} -t wav - |") for key, path in recordings)
        write_rows(recipe / "dev" / "wav.scp", pipes)
        self.in_recipe(_KALDI_DECODE, "exp/ours", self.libri / "lm.arpa.gz")
        lattices, words = f"ark:gunzip -c {model}/decode/lat.1.gz |", model / "graph" / "words.txt"
        tool("decode-lattices", "--lm-weight=15", words, lattices, f"ark:{recipe}/hyp")
        self.in_recipe("compute-wer --text ark:dev/text ark:hyp > wer")
        print(
            f"decode_fmllr.sh with our model, dev: {(recipe / 'wer').read_text().splitlines()[0]}"
        )

    def whole(self):
        cost = self.train("whole", self.folder("train"))
        print(f"train, all of libri: {cost.cpu:.0f} s, {cost.megabytes:.0f} MB", flush=True)
        self.score("ours", self.work / "whole", self.work / "whole")
        theirs = self.shared / "kaldi" / "libri_sat"
        self.score("libri_sat", theirs, self.work / "lang", f"--mfcc-config={self.kaldi_mfcc}")

    def jobs(self):
        runner = Path(os.environ["KALDI_ROOT"], "egs/wsj/s5/utils/parallel/run.pl")
        cost = self.train("jobs", self.folder("train", 20), *_SIZES, "--nj=2", f"--cmd={runner}")
        print(f"two jobs through run.pl: {cost.cpu:.0f} s, {cost.wall:.0f} s of wall time")
        self.score("that model", self.work / "jobs", self.work / "jobs")

    def scale(self):
        one, ten = (self.train(f"x{n}", self.folder("train", 20, n), *_SIZES) for n in (1, 10))
        print(
            f"ten times the speech: {ten.cpu:.0f} s against {one.cpu:.0f}, {ten.cpu / one.cpu:.1f} "
            f"times as long; {ten.megabytes:.0f} MB against {one.megabytes:.0f}"
        )

    def mfa(self):
        data = self.folder("train", 20)
        peer = mfa(self.work, "train", data, self.dictionary, self.work / "theirs.zip")
        print_row("train beside mfa train", self.train("ours.zip", data), peer)
        self.vox()

    def vox(self):
        vox = self.shared / "corpora" / "vox"
        for name in ("ours", "theirs"):
            model, out = self.work / f"{name}.zip", self.work / f"vox_{name}"
            tool("force-align", model, vox / "words.dict", vox / "corpus", out)
            mfa(self.work, "align", vox / "corpus", vox / "words.dict", model, f"{out}_mfa")
            for aligner, folder in (("force-align", out), ("mfa align", Path(f"{out}_mfa"))):
                error, count = boundary_error(vox, folder)
                print(f"  vox, {name} by {aligner}: {error:.1f} ms, on {count} words", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("audio", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("parts", nargs="*", default="ladder decode whole jobs scale mfa".split())
    args = parser.parse_args()
    comparison = Comparison(*(path.absolute() for path in (args.shared, args.audio, args.work)))
    for part in args.parts:
        getattr(comparison, part)()


if __name__ == "__main__":
    main()

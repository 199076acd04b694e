"""A language model of real size: python -m tests.benchmarks.large_lm ARPA DICTIONARY WORK [PART...]

The parts are reading, lexicon, loading and errors. The first and third need Kaldi's programs on
PATH. The last builds the whole static graph, which takes 13 GB. Graphs in WORK are used again.
"""

import argparse
import random
import shutil
import sys
from pathlib import Path

from adapt_tools.io.corpus.transcripts import read_transcripts
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.const_fst import open_graph
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from adapt_tools.io.kaldi.tables import read_map, write_map
from tests.benchmarks.measure import BIN, compare, kaldi, tool
from tests.experiments.tables import p_value, wer

# The job of arpa2fst, which we do only as a part of other programs.
_ARPA_TO_FST = """
import sys
from adapt_tools.io.kaldi.symbols import read_symbols
from adapt_tools.lang.grammar import grammar_fst, read_model
grammar_fst(read_model(sys.argv[1], read_symbols(sys.argv[2]))).to_file(sys.argv[3])
"""
_BEAMS = "--acoustic-scale=0.083333", "--beam=13", "--max-active=7000", "--lattice-beam=6"


def report(label, ours, peer=None):
    costs = filter(None, (ours, peer))
    print(f"{label}: " + "; Kaldi ".join(f"{x.cpu:.2f} s, {x.megabytes:.0f} MB" for x in costs))


class Comparison:
    def __init__(self, shared, arpa, dictionary, work):
        self.arpa, self.dictionary, self.work = arpa, dictionary, work
        self.libri, self.model = shared / "corpora/libri", shared / "kaldi/libri_sat"
        work.mkdir(parents=True, exist_ok=True)

    def graph(self, name, *options):
        if not (self.work / name / "HCLG.fst").exists():
            arguments = self.model, self.dictionary, self.work / name
            report(name, tool("make-graph", f"--arpa={self.arpa}", *options, *arguments))
        return self.work / name

    def reading(self):
        tool("prepare-lang", self.dictionary, self.work / "lang")
        words, out = self.work / "lang/words.txt", self.work / "G.fst"
        ours = [sys.executable, "-c", _ARPA_TO_FST, self.arpa, words, out]
        options = "--disambig-symbol=#0", f"--read-symbol-table={words}"
        report("ARPA to G.fst", *compare([ours, [kaldi("arpa2fst"), *options, self.arpa, out]], 1))

    def lexicon(self):
        """The dictionary is filled up with blends of its words."""
        rows, rng = [row for _, row in read_rows(self.dictionary)], random.Random(0)
        words, blends = {row[0] for row in rows}, []
        while len(words) < 200_000:
            (head, *first), (tail, *last) = rng.sample(rows, 2)
            if (word := head[:4] + tail[-4:]) not in words:
                words.add(word)
                blends.append([word, *first[:3], *last[-4:]])
        write_rows(larger := self.work / "larger.dict", rows + blends)
        report("prepare-lang, 200,000 words", tool("prepare-lang", larger, self.work / "larger"))

    def loading(self):
        graph, feats = (
            self.graph("medium", "--max-ngrams=1600000") / "HCLG.fst",
            self.work / "feats",
        )
        print(f"The graph has {open_graph(str(graph)).num_arcs} arcs.")
        tool("process-feats", self.model, self.libri / "dev", f"ark:{feats}")
        utterances = list(read_map(f"ark:{feats}", MATRIX).items())[::6]
        for label, some in (("ten frames", [("u", utterances[0][1][:10])]), ("speech", utterances)):
            write_map(f"ark:{feats}", MATRIX, dict(some))
            system = "--allow-partial", self.model / "final.alimdl", graph, f"ark:{feats}"
            programs = [BIN / "adapt-tools", "gmm-latgen-faster"], [kaldi("gmm-latgen-faster")]
            commands = [[*program, *_BEAMS, *system, "ark:/dev/null"] for program in programs]
            frames = sum(len(x) for _, x in some)
            report(f"{label} ({frames} frames)", *compare(commands, 3 if len(some) == 1 else 1))

    def errors(self):
        whole = self.graph("whole")
        for part in ("dev", "eval"):
            data, pruned, static = self.libri / part, self.work / part, self.work / f"{part}_whole"
            shutil.rmtree(pruned, ignore_errors=True)
            arguments = f"--arpa={self.arpa}", self.model, self.dictionary, data, pruned
            report(f"{part}, from the ARPA file", tool("transcribe", *arguments))
            report("  run again", tool("transcribe", *arguments))
            report("  the whole graph", tool("transcribe", self.model, whole, data, static))
            text, *found = (read_transcripts(f"ark:{x}/text") for x in (data, pruned, static))
            print(
                f"  WER {wer(text, found[0])} and {wer(text, found[1])}; p {p_value(text, *found)}"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    for name in ("arpa", "dictionary", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("parts", nargs="*", default=["reading", "lexicon", "loading", "errors"])
    args = parser.parse_args()
    comparison = Comparison(args.shared, args.arpa, args.dictionary, args.work)
    for part in args.parts:
        getattr(comparison, part)()


if __name__ == "__main__":
    main()

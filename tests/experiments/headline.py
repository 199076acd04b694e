"""transcribe beside Kaldi, with a large model: python -m tests.experiments.headline ARPA DICT WORK

It needs KALDI_ROOT, and Kaldi's programs on PATH. Both sides search one graph of the pruned model,
and rescore with the whole. Their lattices are then tuned and scored in one way. Results in WORK are
used again.
"""

import argparse
import re
from pathlib import Path
from types import SimpleNamespace

from adapt_tools.io.corpus.transcripts import read_transcripts
from adapt_tools.io.kaldi.symbols import read_symbols
from tests.benchmarks.folders import lay_out
from tests.benchmarks.measure import measure, tool
from tests.experiments.tables import p_value, row, wer

_CONST_ARPA = """utils/map_arpa_lm.pl "$1/words.txt" < "$2" |
    arpa-to-const-arpa --bos-symbol="$3" --eos-symbol="$4" - "$1/G.carpa" """
# The second command is steps/lmrescore_const_arpa.sh's, for an OpenFst of today.
_KALDI = """steps/decode_fmllr.sh --nj 1 --skip-scoring true "$1" data exp/kaldi
    lattice-lmrescore --lm-scale=-1 'ark:gunzip -c exp/kaldi/lat.1.gz |' \\
        "fstproject --project_type=output $1/G.fst |" ark:- |
      lattice-lmrescore-const-arpa ark:- "$1/G.carpa" 'ark:| gzip -c > draft'
    mkdir -p kaldi && mv draft kaldi/lat.1.gz"""


def _bash(folder, script, *arguments):
    script = f'set -eo pipefail; cd "$0"; {{ {script}\n}} >&2'
    return measure(["bash", "-c", script, folder, *arguments])


def make_lattices(args, name, part):
    """Gives a folder with the data, and with each side's lattices in ours and kaldi."""
    model, graph = args.shared / "kaldi" / name, args.work / f"{name}_graph"
    if not (work := args.work / f"{name}_{part}").exists():
        lay_out(SimpleNamespace(shared=args.shared, work=args.work), name, part)
    if not (graph / "G.carpa").exists():
        options = f"--arpa={args.arpa}", "--max-ngrams=300000"
        tool("make-graph", *options, model, args.dictionary, graph)
        words = read_symbols(graph / "words.txt")
        _bash(work, _CONST_ARPA, graph, args.arpa, words["<s>"], words["</s>"])
    if not (work / "kaldi").exists():
        print(f"Kaldi, {part}: {_bash(work, _KALDI, graph).cpu:.0f} s")
    if not (work / "ours/wer").exists():
        data = args.shared / "corpora/libri" / part
        cost = tool("transcribe", "--write-lattices=true", model, graph, data, work / "ours")
        print(f"transcribe, {part}: {cost.cpu:.0f} s")
    return work


def compare(args, name):
    dev, test = (make_lattices(args, name, part) for part in ("dev", "eval"))
    symbols = args.work / f"{name}_graph/words.txt"

    def lattices(work, side):
        return symbols, f"ark:gunzip -c {work}/{side}/lat.*.gz |"

    def words(work, side, mbr):
        options, out = (f"--config={dev}/{side}.conf", f"--mbr={mbr}"), f"ark:{work}/hyp"
        tool("decode-lattices", *options, *lattices(work, side), out)
        return read_transcripts(out)

    for side in ("ours", "kaldi"):
        tool("tune-weights", *lattices(dev, side), f"ark:{dev}/data/text", dev / f"{side}.conf")
        print(side, *re.findall(r"--\S+", (dev / f"{side}.conf").read_text()))
    for part, work in (("dev", dev), ("eval", test)):
        text, cells = read_transcripts(f"ark:{work}/data/text"), []
        for mbr in ("false", "true"):
            ours, kaldi = (words(work, side, mbr) for side in ("ours", "kaldi"))
            cells += wer(text, ours), wer(text, kaldi), p_value(text, ours, kaldi)
        row(name, part, *cells, wer(text, read_transcripts(f"ark:{work}/ours/text")))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--model", default="libri_sat", help="or libri_tri")
    for name in ("arpa", "dictionary", "work"):
        parser.add_argument(name, type=lambda path: Path(path).absolute())
    args = parser.parse_args()
    row("model", "set", "best paths", "Kaldi", "p", "MBR", "Kaldi", "p", "default weights")
    compare(args, args.model)


if __name__ == "__main__":
    main()

"""Kaldi's scripts with and without our programs: python -m tests.benchmarks.stages WORK

Kaldi's programs must be on PATH, and KALDI_ROOT set. The parts whose names start with sgmm also
need Kaldi's SGMM2 programs, for its own side. A stage that WORK already has is not run again.
"""

import argparse
import json
from pathlib import Path

from adapt_tools.io.corpus.transcripts import read_transcripts
from tests.benchmarks.measure import Cost, print_row, tool
from tests.experiments.tables import p_value, row, wer
from tests.kaldi_recipe import KaldiRecipe, add_scripts

# The beams with which Kaldi's error rates on the reference models were measured.
_BEAMS = "--beam 12 --max-active 3000 --skip-scoring true"
_SHORT = "utils/subset_data_dir.sh data/train 72 data/short"  # 15 minutes
_COPY_SAT = f"""{_SHORT}; cp -r "$1"/libri_sat sat; chmod -R u+w sat
    utils/mkgraph.sh lang sat sat/graph"""
_PREPARE = """cp -r "$1"/dict dict; chmod -R u+w dict
    utils/prepare_lang.sh dict '<UNK>' lang_tmp lang
    gunzip -c "$1"/lm.arpa.gz |
      arpa2fst --disambig-symbol='#0' --read-symbol-table=lang/words.txt - lang/G.fst
    for set in train dev eval; do
      mkdir -p data/$set; cp "$1"/$set/{text,utt2spk,spk2utt} data/$set; chmod u+w data/$set/*
      copy-feats --compress ark:"$1"/$set/mfcc.ark ark,scp:data/$set.ark,data/$set/feats.scp
      feat-to-len scp:data/$set/feats.scp ark,t:data/$set/utt2num_frames
      steps/compute_cmvn_stats.sh data/$set
    done"""


def ladder(data, sizes, jobs):
    nj = f"--nj {jobs}"
    return [
        _SHORT,
        f"steps/train_mono.sh {nj} {data} lang exp/mono",
        f"steps/align_si.sh {nj} {data} lang exp/mono exp/mono_ali",
        f"steps/train_deltas.sh {sizes} {data} lang exp/mono_ali exp/tri",
        f"steps/align_si.sh {nj} {data} lang exp/tri exp/tri_ali",
        f"steps/train_lda_mllt.sh {sizes} {data} lang exp/tri_ali exp/lda",
        f"steps/align_si.sh {nj} {data} lang exp/lda exp/lda_ali",
        f"steps/train_sat.sh {sizes} {data} lang exp/lda_ali exp/sat",
        f"steps/align_fmllr.sh {nj} {data} lang exp/sat exp/sat_ali",
    ]


def decode(data):
    """Both sides search with the same model, Kaldi's libri_sat."""
    return [
        _COPY_SAT,
        f"steps/decode_fmllr.sh --nj 1 {_BEAMS} sat/graph {data} sat/one_job",
        f"steps/decode_fmllr.sh --nj 4 {_BEAMS} sat/graph {data} sat/four_jobs",
    ]


def other_fmllr():
    """Basis and raw fMLLR, on an hour of speech."""
    sizes, data = "1000 8000", "data/hour lang"
    return [
        """utils/subset_data_dir.sh data/train 290 data/hour; cp -r "$1"/libri_tri tri
        chmod -R u+w tri""",
        f"steps/align_fmllr_lats.sh --nj 1 {data} tri exp/tri_lats",
        f"steps/align_si.sh --nj 1 {data} tri exp/tri_ali",
        f"steps/train_lda_mllt.sh {sizes} {data} exp/tri_ali exp/lda",
        f"steps/align_raw_fmllr.sh --nj 1 {data} exp/lda exp/lda_ali",
        f"steps/train_raw_sat.sh {sizes} {data} exp/lda_ali exp/raw",
        "utils/mkgraph.sh lang exp/raw exp/raw/graph; utils/mkgraph.sh lang exp/lda exp/lda/graph",
        f"steps/decode_raw_fmllr.sh --nj 1 {_BEAMS} exp/raw/graph data/dev exp/raw/decode_dev",
        f"steps/get_fmllr_basis.sh {data} exp/lda",
        f"steps/decode_basis_fmllr.sh --nj 1 {_BEAMS} exp/lda/graph data/dev exp/lda/decode_dev",
    ]


def sgmm_start(data, jobs):
    return [
        _COPY_SAT,
        f"steps/align_fmllr.sh --nj {jobs} {data} lang sat sat_ali",
        f"steps/decode_fmllr.sh --nj 1 {_BEAMS} sat/graph data/dev sat/decode_dev",
    ]


def decode_sgmm(name, out, options=""):
    return (
        f"steps/decode_sgmm2.sh --nj 1 {_BEAMS} --transform-dir sat/decode_{name} {options} "
        f"exp/sgmm/graph data/{name} exp/sgmm/{out}_{name}"
    )


def sgmm():
    """The SGMM whose errors are compared, from all of the training speech."""
    return [
        *sgmm_start("data/train", 2),
        "steps/train_ubm.sh 400 data/train lang sat_ali exp/ubm",
        "steps/train_sgmm2.sh 5000 7000 data/train lang sat_ali exp/ubm/final.ubm exp/sgmm",
        "steps/align_sgmm2.sh --nj 2 --transform-dir sat_ali data/train lang exp/sgmm exp/sgmm_ali",
        "utils/mkgraph.sh lang exp/sgmm exp/sgmm/graph",
        f"steps/decode_fmllr.sh --nj 1 {_BEAMS} sat/graph data/eval sat/decode_eval",
        decode_sgmm("dev", "decode"),
        decode_sgmm("eval", "decode"),
        decode_sgmm("dev", "decode_fmllr", "--use-fmllr true --num-threads 2"),
        "steps/decode_sgmm2_fromlats.sh --skip-scoring true data/dev lang sat/decode_dev "
        "exp/sgmm/fromlats_dev",
    ]


def sgmm_short():
    """Grouped jobs and MMI, on 15 minutes."""
    data, adapted = "data/short lang", "--transform-dir sat_ali"
    return [
        *sgmm_start("data/short", 2),
        f"steps/train_ubm.sh 100 {data} sat_ali exp/ubm",
        f"steps/train_sgmm2_group.sh 1000 1500 {data} sat_ali exp/ubm/final.ubm exp/sgmm",
        f"steps/align_sgmm2.sh --nj 2 {adapted} {data} exp/sgmm exp/sgmm_ali",
        f"steps/make_denlats_sgmm2.sh --nj 2 {adapted} {data} exp/sgmm_ali exp/denlats",
        f"steps/train_mmi_sgmm2.sh --boost 0.1 {adapted} {data} exp/sgmm_ali exp/denlats exp/mmi",
        "utils/mkgraph.sh lang exp/sgmm exp/sgmm/graph",
        decode_sgmm("dev", "decode"),
        "steps/decode_sgmm2_rescore.sh --skip-scoring true --transform-dir sat/decode_dev "
        "lang data/dev exp/sgmm/decode_dev exp/mmi/decode_dev",
    ]


PARTS = {
    "short-1": ladder("data/short", "500 3000", 1),
    "short-4": ladder("data/short", "500 3000", 4),
    "long-1": ladder("data/train", "2000 10000", 1),
    "long-4": ladder("data/train", "2000 10000", 4),
    "short-decode": decode("data/short"),
    "long-decode": decode("data/train"),
    "fmllr": other_fmllr(),
    "sgmm": sgmm(),
    "sgmm-short": sgmm_short(),
}


def cost_of(recipe, number, command, shared):
    record = recipe.folder / f"cost.{number}"
    if not record.exists():
        costs = [recipe.run(command, shared / "kaldi")]
        if command.startswith("steps/") and costs[0].cpu < 5:  # Noise would swamp a single run.
            costs += (recipe.run(command) for _ in range(4))
        record.write_text(json.dumps(sorted(costs)[len(costs) // 2]))
    return Cost(*json.loads(record.read_text()))


def print_errors(sides):
    """For each decode of dev, and any of eval beside it, each side has its weights from dev."""
    for dev in sorted(path.relative_to(sides[0]) for path in sides[0].glob("**/*_dev")):
        for name in ("dev", "eval"):
            folder = dev.with_name(dev.name.replace("_dev", f"_{name}"))
            if not (sides[0] / folder).exists():
                continue
            found, text = [], f"ark:{sides[0]}/data/{name}/text"
            for side in sides:
                inputs = side / "lang/words.txt", f"ark:gunzip -c {side / folder}/lat.1.gz |"
                weights, output = side / dev / "weights.conf", f"ark:{side / folder}/text"
                if not weights.exists():
                    tool("tune-weights", "--lm-weight=12", *inputs, text, weights)
                tool("decode-lattices", f"--config={weights}", *inputs, output)
                found.append(read_transcripts(output))
            said = read_transcripts(text)
            row(folder, *(wer(said, words) for words in found), p_value(said, *found))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--only", choices=("ours", "kaldi"), help="run one side, and print nothing")
    parser.add_argument("work", type=Path)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    args = parser.parse_args()
    sides = [args.only] if args.only else ["ours", "kaldi"]
    for part in args.parts or PARTS:
        recipes = [KaldiRecipe(args.work / part / side, side == "ours") for side in sides]
        for recipe in recipes:
            if not recipe.folder.exists():
                add_scripts(recipe.folder)
                recipe.run(_PREPARE, args.shared / "corpora" / "libri")
        for number, command in enumerate(PARTS[part]):
            costs = [cost_of(recipe, number, command, args.shared) for recipe in recipes]
            if command.startswith("steps/") and not args.only:
                script, *_, folder = command.removeprefix("steps/").split()
                print_row(f"{part}: {script} {folder}", *costs)
        if not args.only:
            print_errors([recipe.folder for recipe in recipes])


if __name__ == "__main__":
    main()

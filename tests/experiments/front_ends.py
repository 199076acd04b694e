"""The figures of docs/features.md: python -m tests.experiments.front_ends WORK [PART...]

The parts are tandem, pitch, kaldi_model and mfa_model. The middle two need Kaldi's programs on PATH
and KALDI_ROOT. The last needs MFA, and --audio, which is Mini LibriSpeech's folder train-clean-5.
"""

import argparse
from pathlib import Path

import numpy as np

from adapt_tools.io.corpus.praat import read_textgrid
from adapt_tools.io.corpus.transcripts import read_transcripts
from tests.benchmarks.measure import mfa, tool
from tests.experiments.damage import Corpus, Sentence
from tests.experiments.tables import p_value, row, wer
from tests.kaldi_recipe import KaldiRecipe, add_scripts
from tests.shell import RECIPES, load, run

_TANDEM = """source "$1/lib/recipe.sh"; enter_work --nj 1 --dir "$2" --data "$3"
    choose_corpus - -
    train "$settings" mono; train "$settings" tri mono
    step train_bottleneck.sh --settings "$settings/network.conf" data/train exp/{tri,net}
    for name in train dev eval; do step append_bottleneck.sh exp/net {data,tandem}/$name; done
    for system in data:13 'tandem:13 26'; do
      data=${system%:*}; model=exp/hlda_$data
      step train_gmm.sh --config "$settings/tri.conf" --type hlda --dim 39 \\
        --blocks "${system#*:}" $data/train data/lang exp/tri $model
      step make_graph.sh data/lang $model $model/graph
      for round in 1 2; do  # The second makes the lattices with the weights that the first chose.
        step decode.sh --settings $search --lattices true $model/graph $model $data/dev \\
          $model/$round
        step tune_weights.sh --settings $search $model/graph $data/dev $model/{,weights}$round
        search=$model/weights$round/best.conf
      done
      for name in dev eval; do
        step decode.sh --settings $search $model/graph $model $data/$name $model/$name
      done
      search=$settings/decode.conf
    done"""
_AN4 = """adapt-tools prepare-corpus an4 "$1" corpus; mkdir -p conf wav
    echo --use-energy=false > conf/mfcc.conf; touch conf/pitch.conf
    for set in train test; do
      adapt-tools copy-data corpus/$set data/$set
      python -c 'import sys, soundfile
for key, path in map(str.split, sys.stdin):
    soundfile.write(f"wav/{key}.wav", *soundfile.read(path, dtype="int16"))
    print(key, f"wav/{key}.wav")' < corpus/$set/wav.scp > data/$set/wav.scp
    done"""
_PITCH_RECIPE = """adapt-tools copy-data data/test audio
    for set in train test; do
      steps/make_mfcc_pitch.sh --nj 1 data/$set; steps/compute_cmvn_stats.sh data/$set
    done
    adapt-tools make-lm corpus/dict ark:data/train/text lm.arpa
    adapt-tools prepare-lang --arpa=lm.arpa corpus/dict lang
    steps/train_mono.sh --nj 1 data/train lang exp/mono
    steps/train_deltas.sh 300 3000 data/train lang exp/mono exp/tri
    utils/mkgraph.sh lang exp/tri graph
    adapt-tools transcribe exp/tri graph data/test stored
    adapt-tools transcribe exp/tri graph audio computed"""
_WITHOUT_NOISE = """mkdir -p exact; adapt-tools copy-data audio exact/data
    echo --dither=0 | cat conf/mfcc.conf - > exact/mfcc.conf
    echo --delta-pitch-noise-stddev=0 > exact/pitch.conf
    steps/make_mfcc_pitch.sh --nj 1 --compress false --mfcc-config exact/mfcc.conf \\
      --pitch-postprocess-config exact/pitch.conf exact/data
    adapt-tools transcribe exp/tri graph exact/data exact/stored
    adapt-tools transcribe --mfcc-config=exact/mfcc.conf exp/tri graph audio exact/computed"""


def tandem(args):
    work, libri = args.work / "tandem", args.shared / "corpora" / "libri"
    (script := args.work / "tandem.sh").write_text(_TANDEM)
    run(f"bash {script} {RECIPES} {work} {libri}")
    for name in ("dev", "eval"):
        said = read_transcripts(f"ark:{libri}/{name}/text")
        found = [
            read_transcripts(f"ark:{work}/exp/hlda_{kind}/{name}/hyp")
            for kind in ("data", "tandem")
        ]
        row(name, *(wer(said, words) for words in found), p_value(said, *found))


def _an4_recipe(args):
    recipe = KaldiRecipe(args.work / "an4", ours=True)
    if not recipe.folder.exists():
        add_scripts(recipe.folder)
        recipe.run(_AN4, args.shared / "corpora" / "an4")
    return recipe


def pitch(args):
    recipe, costs = _an4_recipe(args), []
    for name, program in (
        ("ours", "adapt-tools compute-pitch"),
        ("kaldi", "compute-and-process-kaldi-pitch-feats"),
    ):
        tables = f"scp:data/train/wav.scp ark:{name}.ark"
        costs.append(recipe.run(f"{program} --delta-pitch-noise-stddev=0 {tables}").cpu)
    ours, theirs = (load(recipe.folder / f"{name}.ark") for name in ("ours", "kaldi"))
    gaps = np.concatenate([abs(ours[key] - theirs[key]).max(1) for key in theirs])
    print(f"{np.mean(gaps <= 0.01):.3%} of {len(gaps)} frames are within 0.01; the largest gap")
    print(f"is {gaps.max():.2g}. CPU seconds: ours {costs[0]:.1f}, Kaldi's {costs[1]:.1f}")


def kaldi_model(args):
    recipe = _an4_recipe(args)
    recipe.run(_PITCH_RECIPE)
    recipe.run(_WITHOUT_NOISE)
    for name in ("stored", "computed", "exact/stored", "exact/computed"):
        print(name, (recipe.folder / name / "wer").read_text(), sep="\n")


def mfa_model(args):
    """MFA 3.3.9 makes one pass, so we do too."""
    corpus, audio = Corpus(args.shared / "corpora" / "libri" / "eval"), args.work / "audio"
    keys = [key for key in corpus.words if (args.audio / str(int(key.split("-")[0]))).is_dir()]
    corpus.write_audio({key: [Sentence(key, True, True)] for key in keys}, args.audio, audio)
    model, dictionary = (args.shared / "mfa" / name for name in ("pitch_model.zip", "libri.dict"))
    ours = args.work / "ours"
    tool("force-align", "--rounds=0", "--exact=true", model, dictionary, audio, ours)
    for name, options in (
        ("its own settings", []),
        ("our settings", "--acoustic_scale 0.1 --beam 12 --retry_beam 48".split()),
    ):
        if not (theirs := args.work / name.replace(" ", "_")).exists():
            mfa(args.work, "align", audio, dictionary, model, theirs, *options)
        print(f"MFA with {name}:")
        _print_agreement(ours, theirs)


def _print_agreement(ours, theirs):
    for number, name in enumerate(("words", "phones")):
        gaps = []
        for path in theirs.glob("*/*.TextGrid"):
            tiers = (read_textgrid(x / path.relative_to(theirs)).tiers for x in (ours, theirs))
            found, wanted = (
                np.array([x[1:] for x in tier[number].intervals if x[0]]) for tier in tiers
            )
            gaps += [abs(found.ravel() - time).min() for time in wanted.ravel()]
        print(f"{np.mean(np.array(gaps) < 0.0101):.2%} of {len(gaps)} ends of {name} within 10 ms")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("--audio", type=Path, default=Path("train-clean-5"))
    parser.add_argument("work", type=Path)
    parser.add_argument("parts", nargs="*", default=["tandem"])
    args = parser.parse_args()
    args.work.mkdir(exist_ok=True)
    args.work, args.shared = args.work.absolute(), args.shared.absolute()
    parts = {part.__name__: part for part in (tandem, pitch, kaldi_model, mfa_model)}
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()

"""The figures of docs/force-align.md: python -m tests.experiments.alignment WORK [dev|eval]"""

import argparse
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapt_tools.corpora.espeak import Speaker
from adapt_tools.io.corpus.data_dir import DataDir
from adapt_tools.io.kaldi.symbols import read_rows, write_rows
from tests.shell import RECIPES, run

_VOICES = {"dev": range(24, 30), "eval": range(30, 44)}  # The demo trains on those before.
_MFCC = f"--mfcc-config={RECIPES.parent}/conf/mfcc.conf"


def synthesize(folder, part, sentences, high):
    """Twelve sentences in each voice. Gives the true start of each word that eSpeak reports."""
    if not (file := folder / "starts.json").exists():
        starts = {}
        for number in _VOICES[part]:
            rng = np.random.default_rng([number, high])
            speaker = Speaker.draw("en-us", number, rng)
            if high:
                speaker = replace(speaker, warp=rng.uniform(1.3, 1.45), pitch=80)
            for index in range(12):
                words, path = sentences(rng), folder / f"voice{number}" / f"{index}.wav"
                times = speaker.record(" ".join(words).lower(), path, rng)
                path.with_suffix(".txt").write_text(" ".join(words))
                places = np.cumsum([0, *(len(word) + 1 for word in words[:-1])]).tolist()
                starts[f"voice{number}-{index}"] = [times.get(place) for place in places]
        file.write_text(json.dumps(starts))
    return json.loads(file.read_text())


def boundary_errors(out, starts):
    found = {}
    for _, (key, _, start, *_) in read_rows(out / "words.ctm"):
        found.setdefault(key, []).append(float(start))
    pairs = [pair for key in found for pair in zip(found[key], starts[key], strict=True)]
    errors = np.array([abs(ours - true) * 1000 for ours, true in pairs if true is not None])
    return (
        f"{errors.mean():.0f} | {np.median(errors):.0f} | {100 * (errors <= 50).mean():.1f} | "
        f"{len(errors)} words, {len(starts) - len(found)} utterances failed"
    )


def boundaries(shared, work, part):
    run(f"{RECIPES}/demo/run.sh --dir {work}/demo")
    digits = [row[0] for _, row in read_rows(work / "demo/corpus/dict/lexicon.txt")][1:]
    libri = list(DataDir(shared / "corpora/libri" / part).transcripts.values())
    systems = {
        "digits": (
            f"{work}/demo/exp/sat",
            f"{work}/demo/corpus/dict",
            lambda rng: rng.choice(digits, rng.integers(3, 9)).tolist(),
        ),
        "libri_sat": (
            f"{shared}/kaldi/libri_sat",
            f"{shared}/corpora/libri/dict",
            lambda rng: libri[rng.integers(len(libri))][:12],
        ),
    }
    print("| model | voices | adaptation | mean error, ms | median | % within 50 ms |")
    for name, (model, lexicon, sentences) in systems.items():
        for high in (False, True):
            data = work / f"{name}_{part}_{high:d}"
            starts, adapted = synthesize(data, part, sentences, high), f"{data}.model"
            run(f"adapt-tools adapt-model {_MFCC} {model} {lexicon} {data} {adapted}")
            rows = {f"--rounds={count}": f"--rounds={count} {model}" for count in range(3)}
            for label, start in (rows | {"adapt-model first": adapted}).items():
                run(f"adapt-tools force-align {_MFCC} {start} {lexicon} {data} {data}.out")
                errors = boundary_errors(Path(f"{data}.out"), starts)
                print(f"| {name} | {'high' if high else 'new'} | {label} | {errors}", flush=True)


def misfits(shared, work, part):
    """Every fourth utterance gets the transcript of another of about its length."""
    print("| model | speech | right: median, % named | wrong: median, % named or failed |")
    for name, corpus in (("libri_sat", "libri"), ("ocean_tri", "ocean"), ("libri_sat", "ocean")):
        source, data = shared / "corpora" / corpus, work / f"swapped_{corpus}_{part}"
        shutil.copytree(source / part, data, copy_function=shutil.copyfile, dirs_exist_ok=True)
        data.chmod(0o755)
        text = DataDir(source / part).transcripts
        keys = sorted(text, key=lambda key: len("".join(text[key])))
        wrong = {key: text[keys[n - 1]] for n, key in enumerate(keys) if n % 4 == 1}
        wrong = {key: words for key, words in wrong.items() if words != text[key]}
        write_rows(data / "text", ((key, *words) for key, words in (text | wrong).items()))
        run(f"adapt-tools force-align {shared}/kaldi/{name} {source}/dict {data} {data}.out")
        rows = [row for _, row in read_rows(f"{data}.out/utterances.tsv")][1:]
        cells = []
        for is_wrong in (False, True):
            matching = [row for row in rows if (row[0] in wrong) == is_wrong]
            median = np.median([float(row[7]) for row in matching if row[7] != "-"])
            cells.append(f"{median:.1f}, {100 * np.mean([row[8] != '-' for row in matching]):.0f}")
        print(f"| {name} | {corpus} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[3] / "shared")
    parser.add_argument("work", type=Path)
    parser.add_argument("part", choices=list(_VOICES), nargs="?", default="eval")
    args = parser.parse_args()
    for table in (misfits, boundaries):
        table(args.shared.absolute(), args.work.absolute(), args.part)


if __name__ == "__main__":
    main()

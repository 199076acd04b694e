"""The recipes and their steps, run as a user runs them."""

import csv
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from adapt_tools.models.model import Model
from tests.shell import RECIPES, STEPS, fails, run


def results(work):
    with Path(work, "results.tsv").open() as file:
        return {
            (r["system"], r["set"]): float(r["wer"]) for r in csv.DictReader(file, delimiter="\t")
        }


def test_a_model_is_trained_further_without_growing(toy):
    run(STEPS + "train_gmm.sh --nj 1 --type more --iterations 2 --realign 2 train lang tri more")
    before, after = (
        float(re.search(r"like per frame = (\S+\d)", Path(name, "log/update.2.log").read_text())[1])
        for name in ("tri", "more")
    )
    assert after > before and Path("more/tree").read_bytes() == Path("tri/tree").read_bytes()
    old, new = (Model.from_file(f"{name}/final.mdl").gmms for name in ("tri", "more"))
    assert (new.sizes <= old.sizes).all()


def test_each_epoch_starts_with_a_forward_backward_pass(toy):
    """That is EM, so the likelihood of the hypotheses must rise. No alignment is needed."""
    run(
        STEPS + "decode.sh --nj 1 graph tri test first; rm first/ali.1.gz\n"
        "adapt.sh --nj 1 --silence-weight 1 --epochs 3 lang tri test first out"
    )
    logs = (Path(f"out/log/cmllr.{epoch}.1.log").read_text() for epoch in (1, 2, 3))
    one, two, three = (float(re.search(r"likelihood per frame is (\S+)", x)[1]) for x in logs)
    assert one + 0.02 < two < three + 0.002  # The log has the acoustic part alone.
    assert "L.fst" in run(STEPS + "adapt.sh --epochs 2 graph tri test first out", 1).stderr


def test_lattices_take_another_grammar(toy):
    run(
        STEPS + "prepare_lang.sh --order 2 dict train bigram; make_graph.sh bigram tri other\n"
        "printf '%s\\n' --lm-weight=300 --beam=40 --lattice-beam=30 > conf; o='--settings conf'\n"
        "decode.sh $o --lattices true graph tri test old; decode.sh $o other tri test direct\n"
        "rescore_lm.sh lang bigram old new; rescore.sh $o graph new new_words"
    )
    old, direct, new = (Path(name, "hyp").read_text() for name in ("old", "direct", "new_words"))
    assert new == direct != old


def test_bad_audio_is_dropped_and_named(here):
    noise = np.random.default_rng(0).normal(0, 0.1, (8000, 2))
    Path("data").mkdir()
    for name, samples, rate in [("stereo", noise, 16000), ("slow", noise[:, 0], 8000)]:
        soundfile.write(f"{name}.wav", samples, rate)
    Path("data/wav.scp").write_text("a-stereo stereo.wav\na-slow slow.wav\na-gone gone.wav\n")
    Path("data/utt2spk").write_text("a-stereo a\na-slow a\na-gone a\n")
    Path("data/text").write_text("a-stereo x\na-slow y\na-gone z\n")
    run(STEPS + "import_data.sh data copy")
    logs = "".join(path.read_text() for path in Path("copy/log").iterdir())
    assert all(phrase in logs for phrase in ("2 channels", "8000 Hz", "gone.wav"))
    assert Path("copy/text").read_text() == "a-stereo x\n"
    assert len(Path("copy/text.all").read_text().splitlines()) == 3


def test_the_local_runner(here):
    runner = f"{RECIPES}/steps/local.sh --mem 1G JOB=1:3 log/JOB.log"
    run(f"{runner} echo 'a  JOB' \\| tr a b '>' out.JOB")
    assert Path("out.3").read_text() == "b  3\n"
    log = run(f"{runner} test JOB != 2 \\| cat", 1).stderr
    assert "1 of 3 jobs failed" in log and "log/2.log" in log


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        ("--jobs 2", "no option --jobs"),
        ("--corpus nowhere", "nowhere does not"),
        ("--corpus .", "an4.dic"),
    ],
)
def test_a_recipe_names_what_is_wrong(here, arguments, phrase):
    assert phrase in run(f"{RECIPES}/an4/run.sh {arguments}", 1).stderr


def test_a_missing_extra_says_what_to_install(here):
    block = "import sys; sys.modules['kaldialign'] = sys.modules['kaldifst'] = None"
    command = f'{sys.executable} -c "{block}; from adapt_tools.cli.main import main; main()"'
    assert "make-graph" in run(f"{command} --help").stdout
    fails(f"{command} score ark:a ark:b", "kaldialign", "[recipes]")

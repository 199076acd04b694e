"""Folders that do not belong together, and files that have gone stale."""

import os
from pathlib import Path

import pytest

from adapt_tools.errors import AdaptError
from adapt_tools.models.folders import find_silence_phones
from adapt_tools.models.model import Model
from tests.shell import RECIPES, fails, run

ADAPT = "adapt-tools adapt tri train tri out"
FEATS = "ark:test/feats.ark"


def test_other_phone_numbers_are_refused_wherever_they_meet_a_model(toy):
    run(
        "set -e; sort -r dict/nonsilence_phones.txt -o dict/nonsilence_phones.txt\n"
        "adapt-tools prepare-lang --arpa=lang/lm.arpa dict other\n"
        "cp other/phones.txt graph; cp -R tri ali; cp other/phones.txt ali"
    )
    for command in (
        f"align other tri/tree tri/final.mdl {FEATS} ark:test/text ark:out",
        "make-graph other tri/tree tri/final.mdl out",
        f"decode tri/final.mdl graph/HCLG.fst graph/words.txt {FEATS} ark:out",
        "transcribe tri graph test out",
        "adapt --lang=other tri test out",
        "adapt tri train ali out",
        "convert-ali ali/final.mdl tri/final.mdl tri/tree 'ark:gunzip -c ali/ali.1.gz|' ark:out",
    ):
        fails(f"adapt-tools {command}", "phone 11 is d_B", "a_B in tri/phones.txt")


@pytest.mark.parametrize(("marker", "kind"), [("raw_trans.1", "raw"), ("final.lvtln", "VTLN")])
def test_a_model_of_another_kind_of_adaptation_is_refused(toy, marker, kind):
    run(f"touch tri/{marker}; cp tri/final.mdl tri/final.alimdl")
    fails(ADAPT, marker, kind, "tri/final.alimdl")
    assert marker in run(f"{RECIPES}/steps/adapt.sh lang tri train tri out", 1).stderr
    run("adapt-tools adapt tri/final.alimdl train tri out")


def test_silence_is_only_inferred_from_the_usual_topology(toy):
    Path("tri/silence.csl").unlink()
    assert find_silence_phones([Path("tri")], Model.from_file("tri/final.mdl")) == (*range(1, 11),)
    run(
        "adapt-tools prepare-lang --num-sil-states=1 dict short && "
        f"adapt-tools init-mono short {FEATS} tree short.mdl"
    )
    with pytest.raises(AdaptError, match="does not say which phones are silence"):
        find_silence_phones([Path("tri")], Model.from_file("short.mdl"))
    fails(ADAPT.replace(" tri", " --silence-phones=$(seq -s: 1 26) tri", 1), "Every phone")
    run("awk '{ print $1 }' test/utt2spk > test/text")
    fails("adapt-tools adapt --lang=lang tri test out", "Every labelled frame is silence")


def test_adapt_keeps_the_files_of_the_data_and_sets_stale_ones_aside(toy):
    run("echo ';; all' > train/stm; echo 0.01 > train/frame_shift; cp train/utt2{spk,uniq}")
    run(f"{ADAPT} && adapt-tools compute-cmvn out ark,scp:out/cmvn.ark,out/cmvn.scp")
    assert "Moved cmvn.ark, cmvn.scp to out/.backup" in run(ADAPT).stderr
    run("for name in stm frame_shift utt2uniq; do cmp {train,out}/$name || exit; done")


def test_statistics_that_are_older_than_their_features_are_named(toy):
    run("adapt-tools compute-cmvn test ark,scp:cmvn.ark,test/cmvn.scp; mkdir plain")
    process = "adapt-tools process-feats plain test ark:out"
    assert "WARNING" not in run(process).stderr
    os.utime("cmvn.ark", (0, 0))
    assert "test/cmvn.scp are older than the features" in run(process).stderr


def test_the_damaged_file_among_those_of_several_jobs_is_named(toy):
    run("gunzip -c tri/ali.2.gz | head -c 999 | gzip > cut; mv cut tri/ali.2.gz")
    errors = run(ADAPT, 255).stderr
    assert "truncated" in errors and "tri/ali.2.gz" in errors and "ali.1.gz" not in errors

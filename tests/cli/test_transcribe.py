"""transcribe and adapt's own first pass, on features of the toy language."""

import csv
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import adapt_tools
from adapt_tools.io.corpus.data_dir import group_by_speaker
from adapt_tools.io.kaldi.codecs import MATRIX, POSTERIORS, TOKEN, TOKENS
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.workflows.pauses import LONGEST, piece_lengths
from tests import synthetic, toy_language
from tests.shell import BIN, STEPS, assert_same_tables, fails, load, run

TRANSCRIBE = "adapt-tools transcribe {} tri graph accented out"
TUNED = "--lm-weight=4"  # With only four dimensions, log-likelihoods differ little.


def save(folder, feats, text, utt2spk):
    Path(folder).mkdir(exist_ok=True)
    write_map(f"ark,scp:{folder}/feats.ark,{folder}/feats.scp", MATRIX, feats)
    write_map(f"ark:{folder}/text", TOKENS, text)
    write_map(f"ark:{folder}/utt2spk", TOKEN, utt2spk)
    write_map(f"ark:{folder}/spk2utt", TOKENS, group_by_speaker(utt2spk))


@pytest.fixture
def accented(toy):
    """Three speakers who are far from the model. It gives the arguments of `save`."""
    rng, feats, text, utt2spk = np.random.default_rng(7), {}, {}, {}
    for speaker in ("ann", "bob", "cy"):
        accent = np.eye(4, 5) + rng.normal(0, 0.15, (4, 5)) * [1, 1, 1, 1, 6]
        for number in range(24):
            key = f"{speaker}-{number:02}"
            text[key] = rng.choice(list(toy_language.LEXICON), rng.integers(3, 7)).tolist()
            feats[key] = synthetic.distort(toy_language.speak(text[key], rng), accent)
            utt2spk[key] = speaker
    save("accented", feats, text, utt2spk)
    return feats, text, utt2spk


def error_rates(folder="out"):
    return [float(line.split()[1]) for line in Path(folder, "wer").read_text().splitlines()]


def outputs(folder="out", names="text cmllr.ark mllr.ark map.ark"):
    return [Path(folder, name).read_bytes() for name in names.split()]


def listing(folder):
    return sorted(path.relative_to(folder) for path in Path(folder).rglob("*"))


def test_it_adapts_reports_and_resumes(accented):
    log = run(TRANSCRIBE.format(TUNED)).stderr
    rates, first = error_rates(), outputs()
    assert len(rates) == 5 and rates[0] > 5 and rates[-1] < 0.7 * rates[0]
    scored = run("adapt-tools score ark:accented/text ark:out/text").stdout
    assert scored.splitlines()[0] + " pass 5" in log and "earlier run" not in log
    with Path("out/speakers.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert [(row["speaker"], row["utterances"]) for row in rows] == [
        (s, "24") for s in load("out/map.ark")
    ]
    assert all(float(row["last_loglike"]) > float(row["first_loglike"]) for row in rows)

    assert "finished steps from an earlier run" in run(TRANSCRIBE.format(TUNED)).stderr
    assert outputs() == first
    run(f"adapt-tools transcribe {TUNED} --num-threads=3 tri graph accented threads")
    assert outputs("threads") == first


def test_references_change_no_hypothesis(accented):
    feats, text, utt2spk = accented
    run(TRANSCRIBE.format(""))
    save("wrong", feats, dict.fromkeys(text, ("AB", "DC")), utt2spk)
    assert "Do capitals" in run("adapt-tools transcribe tri graph wrong misled").stderr
    Path("wrong/text").unlink()
    run("adapt-tools transcribe tri graph wrong blind")
    assert outputs("misled") == outputs("blind") == outputs() and not Path("blind/wer").exists()


@pytest.mark.slow
def test_a_checkpoint_serves_only_its_own_inputs(accented):
    feats, text, utt2spk = accented
    run(TRANSCRIBE.format(""))
    save("accented", feats | {"bob-03": feats["bob-04"]}, text, utt2spk)
    for options in ("", "--word-penalty=30 --rounds=1"):
        run(TRANSCRIBE.format(options))
        run(f"rm -rf new; adapt-tools transcribe {options} tri graph accented new")
        assert outputs() == outputs("new")
        assert listing("out") == listing("new")


@pytest.mark.slow
def test_it_goes_on_after_a_kill(accented):
    run("adapt-tools transcribe tri graph accented whole")
    # The last speaker's features never come, so the kill falls in the middle of the run.
    script = Path("accented/feats.scp").read_text()
    Path("accented/feats.scp").write_text(
        script.replace("cy-00 ", "cy-00 touch late; sleep 60 |\nx ")
    )
    command = [BIN / "adapt-tools", *TRANSCRIBE.format("").split()[1:]]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        while process.poll() is None and not Path("late").exists():
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGKILL)
    assert not Path("out/text").exists()
    Path("accented/feats.scp").write_text(script)
    assert "finished steps from an earlier run" in run(TRANSCRIBE.format("")).stderr
    assert outputs() == outputs("whole")
    assert listing("out") == listing("whole")


def test_a_long_recording_is_cut_into_folds(accented):
    feats, text, _ = accented
    keys = [key for key in feats if key.startswith("ann")] * 8
    whole, words = np.concatenate([feats[k] for k in keys]), [w for k in keys for w in text[k]]
    assert len(whole) > 3 * LONGEST
    save("accented", {"long": whole}, {"long": words}, {"long": "ann"})
    run(TRANSCRIBE.format(TUNED))
    assert error_rates()[-1] < error_rates()[0] / 2
    run("adapt-tools adapt --graph=graph tri accented fmllr")
    assert load("fmllr/feats.ark")["long"].shape == whole.shape


def test_times_and_lattices_span_the_pieces_of_a_segment(accented):
    feats, _, _ = accented
    whole = np.vstack([feats[key] for key in feats if key.startswith("ann")] * 2)
    save("accented", {"talk": whole}, {}, {"talk": "ann"})
    Path("accented/segments").write_text("talk tape 100 900\n")
    Path("accented/reco2file_and_channel").write_text("tape side B\n")
    Path("accented/frame_shift").write_text("0.02\n")
    run(TRANSCRIBE.format(TUNED + " --write-lattices"))
    rows = np.loadtxt("out/ctm", str)
    starts, lengths, confidences = rows[:, [2, 3, 5]].astype(float).T
    assert (rows[:, :2] == ["side", "B"]).all()
    assert rows[:, 4].tolist() == read_map("ark:out/text", TOKENS)["talk"]
    assert (starts[1:] > (starts + lengths)[:-1] - 1e-6).all() and 0.5 < confidences.mean() < 1
    assert 100 < starts[0] < 101 and 0 < 100 + 0.02 * len(whole) - starts[-1] - lengths[-1] < 1
    run("gunzip -c out/lat.1.gz | lattice-to-post ark:- ark:post")
    assert read_map("ark:post", POSTERIORS)["talk"].num_frames == len(whole) > LONGEST

    run("rm graph/phones/word_boundary.int graph/phones.txt; rm -f tri/phones.txt")
    assert "There will be no word times" in run(TRANSCRIBE.format(TUNED)).stderr
    assert not Path("out/ctm").exists() and not Path("out/lat.1.gz").exists()


def test_cuts_fall_in_the_longest_pause():
    silent = np.zeros(8000, np.float32)
    silent[[*range(1200, 1220), *range(2000, 2100), *range(2900, 3000)]] = 1
    lengths = piece_lengths(silent, lambda part: part.astype(np.int32), np.array([False, True]))
    assert lengths == [2050, 2800, 2800, 350]  # With no pause, a piece is as long as it may be.


def test_bad_speech_is_named_and_the_others_finish(accented):
    feats, text, utt2spk = accented
    bad = {
        "dee-flat": np.ones((80, 4)),
        "dee-nan": np.full((80, 4), np.nan),
        "ann-empty": np.zeros((0, 0)),
        "eve-word": toy_language.speak(["cab"], np.random.default_rng(0)),
    }
    save("accented", feats | bad, text, utt2spk | {key: key[:3] for key in [*bad, "bob-lost"]})
    with Path("accented/feats.scp").open("a") as script:
        script.write("bob-lost gone.ark:7\n")
    log = run(TRANSCRIBE.format("")).stderr
    for phrase in (
        "dee-flat: it is silent",
        "dee-nan: its features hold NaN",
        "Speaker dee has no usable utterance",
        "ann-empty: it has no frames",
        "bob-lost: Cannot read",
        "Speaker eve has little speech to adapt to: 1 word,",
        "Transcribed 73 utterances; 4 failed",
    ):
        assert phrase in log
    assert read_map("ark:out/text", TOKENS)["eve-word"] == ["cab"]
    save("accented", {"dee-flat": bad["dee-flat"]}, {}, {"dee-flat": "dee"})
    fails(TRANSCRIBE.format(""), "every utterance was skipped", "dee-flat", status=1)
    assert not Path("out/text").exists()


def test_features_of_another_kind_get_a_warning(accented):
    feats, text, utt2spk = accented
    assert "expect many errors" not in run("adapt-tools transcribe tri graph test own").stderr
    save("accented", {key: 3 * x for key, x in feats.items()}, text, utt2spk)
    for command in (
        TRANSCRIBE.format("--rounds=1"),
        "adapt-tools adapt --graph=graph tri accented x",
    ):
        assert "hardly fits the speech of ann, bob" in run(command).stderr


def test_the_folders_must_fit(accented):
    fails("adapt-tools transcribe mono graph test out", "graph/HCLG.fst", "mono/final.mdl")
    fails("adapt-tools transcribe tri lang test out", "lang", "no HCLG.fst")
    fails("adapt-tools transcribe tri graph dict out", "dict", "holds no recordings")
    fails("adapt-tools transcribe --gmm=mono tri graph test out", "not an SGMM")
    assert not Path("out").exists()
    before = Path("test/text").read_bytes()
    fails("adapt-tools transcribe tri graph test test", "mixed with the input")
    fails("adapt-tools transcribe tri graph accented test", "test has a text")
    assert Path("test/text").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "lda"), [("--delta-order=0", None), ("", None), ("", (4, 12)), ("", (4, 13))]
)
def test_a_speakers_folder_scores_as_the_tables_do(accented, options, lda):
    Path("tri/delta_opts").write_text(options)
    if not options and not lda:
        run(
            STEPS
            + "train_gmm.sh --nj 1 --leaves 20 --gaussians 25 --iterations 1 train lang tri tri2"
        )
        run(STEPS + "rm -r tri; mv tri2 tri; make_graph.sh lang tri graph")
    if lda:
        matrix = np.eye(*lda, 4) + np.random.default_rng(0).normal(0, 0.02, lda)
        Path("tri/splice_opts").write_text("--left-context=1 --right-context=1")
        write_map("scp:echo x tri/final.mat |", MATRIX, {"x": matrix})
    assert_speaker_folder_is_faithful("tri", "graph", "--mllr=ark:out/mllr.ark")


def assert_speaker_folder_is_faithful(model, graph, table, options=""):
    tree = "--regression-tree=out/regression.tree" * ("mllr" in table)
    run(
        f"set -e; adapt-tools transcribe --rounds=1 {options} {model} {graph} accented out\n"
        f"apply-transform --to-model=all --key=bob out {model} bob\n"
        "adapt-tools compute-loglikes --utt2spk=ark:out/utt2spk --cmllr=ark:out/cmllr.ark "
        f"  {table} {tree} --map=ark:out/map.ark {model}/final.mdl "
        f"  'ark:adapt-tools process-feats {model} accented ark:- |' ark:tables\n"
        "adapt-tools compute-loglikes bob/final.mdl "
        "  'ark:adapt-tools process-feats bob accented ark:- |' ark:folder"
    )
    jacobian = np.linalg.slogdet(load("out/cmllr.ark")["bob"][:, :-1])[1]
    ours, wanted = load("folder")["bob-00"] + jacobian, load("tables")["bob-00"]
    np.testing.assert_allclose(ours, wanted, rtol=1e-3, atol=1e-2)
    fails(f"apply-transform --to-model=all --key=bob out {model} mono", "mono is not empty")


@pytest.mark.slow
def test_an_sgmm_with_and_without_a_gmms_fmllr(accented):
    run(
        STEPS + "train_ubm.sh --nj 1 --gaussians 8 --iterations 1 train tri ubm\n"
        "train_sgmm.sh --nj 1 --ubm ubm --iterations 2 train lang tri sgmm\n"
        "train_sgmm.sh --nj 1 --speaker-dim 2 --iterations 1 train lang sgmm vecs"
    )
    run(f"adapt-tools transcribe {TUNED} vecs graph accented alone")
    assert error_rates("alone")[-1] < 0.75 * error_rates("alone")[0]
    fails("adapt-tools transcribe --gmm=tri vecs graph accented out", "tri has 0", "--gmm-graph")
    shutil.copytree("graph", "tri/graph_small")
    options = f"--gmm=tri {TUNED}"
    assert_speaker_folder_is_faithful("vecs", "graph", "--spk-vecs=ark:out/spk_vecs.ark", options)
    rates = error_rates()
    assert len(rates) == 5 and rates[3] < 0.75 * error_rates("alone")[0]
    # The stored transform includes the GMM's, so the speaker's folder needs no GMM.
    run(f"adapt-tools transcribe {TUNED} --rounds=1 bob graph accented later")
    again, wanted = (read_map(f"ark:{name}", TOKENS) for name in ("later/text.pass1", "out/text"))
    assert sum(again[key] == wanted[key] for key in wanted if key.startswith("bob")) >= 20


def test_adapt_makes_its_own_first_pass(accented):
    feats = "'ark:adapt-tools process-feats tri accented ark:- |'"
    run(
        "set -e; mkdir aligned decoded\n"
        f"adapt-tools align lang tri/tree tri/final.mdl {feats} "
        "  ark:accented/text ark:aligned/ali.ark\n"
        "adapt-tools decode --lm-weight=14 --word-penalty=1 --max-active=2000 tri/final.mdl "
        f"  graph/HCLG.fst graph/words.txt {feats} ark:hyp ark:decoded/ali.ark"
    )
    for option, labels in (("--lang=lang", "aligned"), ("--graph=graph", "decoded")):
        run(f"adapt-tools adapt --num-threads=2 {option} tri accented own")
        run(f"adapt-tools adapt tri accented {labels} given")
        assert_same_tables("own/feats.ark", "given/feats.ark", 1e-5)
    fails("adapt-tools adapt tri accented own", "<ali-dir>, --graph or --lang")
    fails("adapt-tools adapt --graph=graph tri accented aligned own", "one source")
    run("sed -i /ann-03/d accented/text")
    assert (
        "ann-03: it has no transcript"
        in run("adapt-tools adapt --lang=lang tri accented own").stderr
    )


@pytest.mark.slow
def test_the_step_script_gives_the_same_over_jobs(accented):
    feats, text, utt2spk = accented
    save("accented", feats | {"dee-0": np.ones((80, 4))}, text, utt2spk | {"dee-0": "dee"})
    Path("decode.config").write_text(
        "beam=14.0 # As in Kaldi's recipes.\nlattice_beam=8.0\nfirst_beam=8"
    )
    run(TRANSCRIBE.format("--beam=14 --lattice-beam=8 --lm-weight=10 --write-lattices"))
    Path("local").mkdir()
    Path("local/score.sh").write_text('#!/bin/sh\necho "$@" > scored\n')
    Path("local/score.sh").chmod(0o755)
    step = (
        STEPS
        + "decode_adapted.sh --config decode.config --acwt 0.1 --nj 4 graph accented tri/decode"
    )
    done = run(step)
    names = "text ctm text.pass2 cmllr.ark mllr.ark map.ark regression.tree wer"
    assert outputs("tri/decode", names) == outputs("out", names)
    assert "--first-beam has no effect" in done.stderr and "dee-0" in done.stderr
    run("cmp <(gunzip -c tri/decode/lat.?.gz) <(gunzip -c out/lat.1.gz)")
    assert Path("scored").read_text().split()[-3:] == ["accented", "graph", "tri/decode"]
    run(step + "; echo theirs | gzip > tri/decode/lat.2.gz")
    assert "lattices of another decoder" in run(step, 1).stderr
    assert list(load("tri/decode/trans.2")) == ["bob"]
    assert "another model's" in run(step.replace("tri/decode", "mono/decode"), 1).stderr


def test_python_takes_features_or_a_folder(accented):
    feats, _, utt2spk = accented
    run(TRANSCRIBE.format(""))
    wanted = {key: " ".join(words) for key, words in read_map("ark:out/text", TOKENS).items()}
    assert adapt_tools.transcribe("tri", Path("graph"), "accented").text == wanted
    given, speakers = feats | {"dee-0": np.ones((80, 4))}, utt2spk | {"dee-0": "dee"}
    result = adapt_tools.transcribe("tri", "graph", given, utt2spk=speakers, num_threads=2)
    assert result.text == wanted != result.first_pass and "silent" in result.skipped["dee-0"]
    for speech, phrase in (({"a": np.ones(9)}, "give sample_rate"), ([feats["ann-00"]], "a dict")):
        with pytest.raises(adapt_tools.AdaptError, match=phrase):
            adapt_tools.transcribe("tri", "graph", speech)


def test_it_beats_kaldis_fmllr_with_kaldis_model(an4, shared):
    """Kaldi's decode_fmllr.sh makes 31 errors in these 773 words, with weights chosen on them."""
    run("mkdir data && cp mfcc.ark text utt2spk data && adapt-tools transcribe . . data out")
    assert error_rates()[0] > 7 and error_rates()[-1] < 100 * 31 / 773
    # This graph's transition-ids are all in the larger model's range.
    model, graph = (shared / "kaldi" / name for name in ("libri_sat", "libri_tri"))
    fails(f"adapt-tools transcribe {model} {graph} data other", "HCLG.fst.gz", "another model's")

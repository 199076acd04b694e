"""--nj and --cmd, and the programs that take a plain corpus or a dictionary file."""

import shutil
from pathlib import Path

import pytest

from adapt_tools.io.kaldi.symbols import read_rows
from tests import tones
from tests.recipes.test_odd_names import QUEUE, nothing_ran, odd_name
from tests.shell import fails, load, run


@pytest.fixture
def system(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)
    tones.write_corpus(here / "corpus", 8, 1)
    Path("queue.pl").write_text(QUEUE)
    Path("queue.pl").chmod(0o755)
    return here


@pytest.mark.parametrize(
    "runner", ["", pytest.param("--cmd='./queue.pl --mem 1G'", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("program", "arguments", "outputs"),
    [
        ("transcribe", "--arpa=lm.arpa --rounds=1 mono lang", "text wer cmllr.ark speakers.tsv"),
        ("force-align", "model.zip model.dict", "words.ctm oovs.txt bob/03.TextGrid trans.ark"),
        ("adapt", "--lang=model.dict mono", "feats.ark trans.ark utt2spk"),
    ],
)
def test_jobs_give_the_result_of_one(system, runner, program, arguments, outputs):
    Path("corpus/bob/01.wav").write_text("no audio")
    with Path("corpus/bob/03.txt").open("a") as transcript:
        transcript.write(" zebra")
    one = run(f"adapt-tools {program} {arguments} corpus one").stderr
    many = run(f"adapt-tools {program} --nj=5 {runner} {arguments} corpus many").stderr
    for name in outputs.split():
        assert Path("many", name).read_bytes() == Path("one", name).read_bytes(), name
    assert many.count("Skipping utterance bob-01") == 1
    assert many.splitlines()[-1] == one.splitlines()[-1]
    assert len([*Path("many/log").iterdir()]) == 2  # A log for each speaker's job, and no more.


def test_paths_reach_a_runners_jobs_as_text(system, monkeypatch):
    shutil.copytree(system, folder := system.parent / f"{system.name}JOB{odd_name(0)}")
    monkeypatch.chdir(folder)
    run("adapt-tools force-align --nj=2 --cmd=./queue.pl model.zip model.dict corpus out")
    assert Path("out/words.ctm").stat().st_size and nothing_ran(system.parent)


def test_a_failed_job_is_an_error_that_names_its_log(system):
    align = "adapt-tools force-align --nj=2 {} model.zip {} corpus out"
    Path("other.dict").write_text("chat ʃ\n")
    fails(align.format("", "other.dict"), "other.dict has other phones", "out/log/align.1.log")
    fails(align.format("--cmd=false", "model.dict"), "ended before", "out/log/align.1.log")
    assert not Path("out/utterances.tsv").exists()


def test_check_data_reports_on_a_plain_corpus(system):
    Path("corpus/ann/00.txt").unlink()
    Path("corpus/ann/02.wav").unlink()
    Path("corpus/bob/01.wav").write_text("no audio")
    Path("corpus/bob/03.txt").write_text("Zebra, zebra cab.")
    report = run("adapt-tools check-data model.dict corpus").stdout
    for phrase in (
        "in 6 utterances",
        "Speakers: 2",
        "Unreadable or silent: 1\n  bob-01: Cannot read audio",
        "Recordings without a transcript: 1\n  ann-00\n",
        "Transcripts without a recording: 1\n  corpus/ann/02.txt\n",
        "Unknown words: 2 (7.1%), of which 1 are different\n  zebra (2)\n",
    ):
        assert phrase in report
    assert "Unknown" not in run("adapt-tools check-data corpus").stdout
    fails("adapt-tools check-data --fix corpus", "has none")


def test_the_small_programs_take_what_force_align_takes(system):
    tones.join_into_textgrid(Path("corpus"), Path("talk/both"))
    run(
        "set -e; adapt-tools copy-data talk listed; adapt-tools check-data listed\n"
        "adapt-tools adapt --lang=model.dict mono talk adapted; adapt-tools check-data adapted\n"
        "adapt-tools process-feats mono talk ark:feats\n"
        "adapt-tools compute-cmvn --mfcc-config=mfcc.conf talk ark:cmvn\n"
        "adapt-tools align model.dict mono/tree mono/final.mdl ark:feats ark:listed/text ark:ali\n"
        "for x in model.dict dict lang; do adapt-tools make-lm $x ark:listed/text $x.arpa; done\n"
        "cmp model.dict.arpa dict.arpa; cmp lang.arpa dict.arpa\n"
        "adapt-tools prepare-lang --position-dependent-phones=false model.dict again\n"
        "cmp again/phones.txt lang/phones.txt; adapt-tools split-data talk 2"
    )
    assert len(load("adapted/feats.ark")) == len(load("feats")) == 8 and len(load("cmvn")) == 2
    assert len([*read_rows("talk/split2/1/segments")]) == 4


def test_a_dictionary_file_says_which_phones_are_alike(here):
    Path("words.dict").write_text("a\t0.9\tAH0\nbee\t1\tB IY1\nup AH1 P\nfeu f 2\neux 2\n")
    run("adapt-tools prepare-lang --position-dependent-phones=false words.dict lang")
    sets = Path("lang/phones/sets.txt").read_text().splitlines()
    assert sets == ["sil", "spn", "2", "AH0 AH1", "B", "IY1", "P", "f"]
    assert "AH1 IY1" in Path("lang/phones/extra_questions.txt").read_text().splitlines()
    assert "eux eux 2\n" in Path("lang/phones/align_lexicon.txt").read_text()

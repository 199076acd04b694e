"""Corpora as people keep them: tiers, channels, transcripts, dictionaries and audio."""

import csv
import shutil
import zipfile
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from adapt_tools.io.corpus.praat import read_textgrid
from adapt_tools.io.corpus.recordings import open_data
from adapt_tools.io.corpus.textgrids import Interval, write_tiers
from adapt_tools.io.kaldi.symbols import read_rows
from tests import tones
from tests.cli.aligned import assert_near, report, tiers
from tests.cli.test_force_align import ALIGN
from tests.shell import fails, load, run


@pytest.fixture
def truth(tone_model, here):
    shutil.copytree(tone_model, here, dirs_exist_ok=True)
    return tones.write_corpus(here / "corpus", 4, 1)


def spoken(words):
    return " ".join(word for word, *_ in words)


def test_each_tier_is_aligned_in_its_own_channel_and_keeps_its_place(truth):
    left, right = (soundfile.read(f"corpus/{name}.wav")[0] for name in ("ann/00", "bob/01"))
    size = max(len(left), len(right))
    Path("call").mkdir()
    both = np.column_stack([np.pad(x, (0, size - len(x))) for x in (left, right)])
    soundfile.write("call/x.wav", both, tones.RATE)
    said = {"zoe": truth["ann-00"], "bea": truth["bob-01"]}
    grid = {name: [Interval(spoken(words), 0, size / tones.RATE)] for name, words in said.items()}
    write_tiers(Path("call/x.TEXTGRID"), {"Notes": grid["zoe"]} | grid, size / tones.RATE)
    log = run(ALIGN.replace("corpus", "call")).stderr
    assert "Ignoring the tier 'Notes', since it holds notes" in log and "bea in 1" in log
    found = tiers("out/x.TextGrid")
    assert list(found) == ["zoe - words", "zoe - phones", "bea - words", "bea - phones"]
    for name, words in said.items():
        assert_near(found[f"{name} - words"], words)
    assert {row[1] for _, row in read_rows("out/words.ctm")} == {"1", "2"}

    Path("call/x.lab").write_text(spoken(truth["bob-01"]))
    log = run("adapt-tools force-align --channel=1 model.zip model.dict call right").stderr
    assert "Ignoring TextGrids that have a .lab" in log
    assert_near(tiers("right/x.TextGrid")["words"], truth["bob-01"])


def test_overlapping_speakers_come_in_order_of_time(truth):
    whole = [Interval(spoken(truth["ann-00"]), 0, soundfile.info("corpus/ann/00.wav").duration)]
    Path("corpus/ann/00.txt").unlink()
    write_tiers(Path("corpus/ann/00.TextGrid"), {"a": whole, "microphones": whole}, whole[0].end)
    run(ALIGN)
    starts = [float(row[2]) for _, row in read_rows("out/words.ctm") if row[0] == "ann-00"]
    assert len(starts) == 10 and starts == sorted(starts)


def test_tiers_of_one_name_are_two_speakers_and_a_negative_time_is_the_start(here):
    tier = '"IntervalTier" "A" -1 2 1 -1 2e0 "cab"\n'
    Path("x.TextGrid").write_text(f'"ooTextFile" "TextGrid" -1 2 <exists> 2 {tier}{tier}')
    soundfile.write("x.wav", np.zeros(100), 16000)
    data = open_data(Path("x.wav"), textgrids=True)
    assert list(data.spk2utt) == ["A", "A_2"]
    assert [segment[1:3] for segment in data.segments.values()] == [(0, 2), (0, 2)]
    assert [tier.name for tier in read_textgrid(Path("x.TextGrid")).tiers] == ["A", "A"]


def test_options_are_laid_over_the_models(truth):
    tones.write_archive(Path(), "model.zip", snip_edges=False)
    Path("mine.conf").write_text("--allow-upsample=true")
    run(ALIGN)
    log = run(
        "adapt-tools force-align --mfcc-config=mine.conf model.zip model.dict corpus b"
    ).stderr
    assert report() == report("b") and "mine.conf, laid over model.zip/meta.json" in log


def test_transcripts_as_editors_and_old_corpora_save_them(truth):
    text = {key: spoken(words) for key, words in truth.items()}
    Path("corpus/ann/00.txt").write_text(text["ann-00"].replace(" ", "\r"), "utf-16")
    Path("corpus/bob/01.txt").unlink()
    Path("corpus/bob/01.TXT").write_text(f"0 46797 “{text['bob-01']}”", "cp1252")
    Path("corpus/ann/02.txt").write_text("655-8740")
    Path("corpus/ann/02.lab").write_text(f"<s> {text['ann-02']} </s>")
    first, second, *rest = truth["bob-03"]
    Path("corpus/bob/03.txt").write_text(f"{first[0]}-{second[0]} | {spoken(rest)}")
    truth["bob-03"] = [(f"{first[0]}-{second[0]}", first[1], second[2]), *rest]
    log = run(ALIGN).stderr
    assert "cp1252" in log and "Taking the .lab where a .txt says something else" in log
    for key, expected in truth.items():
        assert_near(tiers(f"out/{key.replace('-', '/')}.TextGrid")["words"], expected)


def test_pooled_folders_and_files_that_are_left_out_are_named(truth):
    run("mkdir top; mv corpus top; cd top/corpus/ann; touch 00.mp4 a.shn b.dss b.txt README")
    log = run(ALIGN.replace("corpus", "top")).stderr
    assert "for one speaker" in log and "top/corpus." in log and "README" not in log
    assert all(f"ann/{name}" in log for name in ("00.mp4", "a.shn", "b.dss"))


def test_dictionaries_by_speaker(truth):
    Path("corpus/bob/01.txt").write_text(spoken(truth["bob-01"]).replace("c", "k"))
    Path("corpus/bob/03.txt").write_text(spoken(truth["bob-03"]).replace("c", "k"))
    Path("lists").mkdir()
    lines = [f"{word.replace('c', 'k')} {phones}\n" for word, phones in tones.LEXICON.items()]
    Path("lists/k.dict").write_text("".join(lines))
    Path("lists/all.yaml").write_text("default: model.dict\nbob: k.dict\n")
    run(ALIGN.replace("model.dict", "lists/all.yaml"))
    assert not Path("out/oovs.txt").read_text()
    run("adapt-tools prepare-lang lists/all.yaml both; grep -q kab both/words.txt")
    Path("lists/all.yaml").write_text("bob: lists/k.dict\n")
    assert "no default" in run(ALIGN.replace("model.dict", "lists/all.yaml")).stderr
    Path("lists/all.yaml").write_text("bob: english_us\n")
    fails(ALIGN.replace("model.dict", "lists/all.yaml"), "english_us, which is no file")


def test_a_dictionary_of_another_language_is_an_error(truth):
    Path("model.dict").write_text("да a b\nнет c d\n")
    fails(ALIGN, "model.dict lacks 20 of 20 words", "cyrillic")
    assert not Path("out").exists()


def test_a_zipped_language_model_in_another_case(truth):
    shouted = Path("lm.arpa").read_text()
    for word in tones.LEXICON:
        shouted = shouted.replace(f"\t{word}\n", f"\t{word.upper()}\n")
    with zipfile.ZipFile("lm.zip", "w") as archive:
        archive.writestr("lm/lm_small.arpa", "pruned")
        archive.writestr("lm/lm.arpa", shouted)
    log = run("adapt-tools transcribe --rounds=1 --arpa=lm.zip mono dict corpus heard").stderr
    assert "5 words of lm.zip in the lexicon's case" in log
    assert Path("heard/wer").read_text().count("%WER 0.00") == 2


def encode(path, samples, codec, with_picture=False, **options):
    with av.open(str(path), "w", options=options) as container:
        picture = container.add_stream("mpeg4", 5) if with_picture else None
        sound = container.add_stream(codec, tones.RATE, layout="mono")
        if picture:
            picture.width = picture.height = 16
            container.mux([*picture.encode(av.VideoFrame(16, 16, "yuv420p")), *picture.encode()])
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "fltp", "mono")
        frame.sample_rate, frame.pts = tones.RATE, 0
        container.mux([*sound.encode(frame), *sound.encode()])


def test_m4a_and_video(truth):
    for stem, suffix in (("ann/00", "m4a"), ("bob/01", "mp4"), ("ann/02", "mkv")):
        samples = soundfile.read(f"corpus/{stem}.wav")[0]
        Path(f"corpus/{stem}.wav").unlink()
        codec = "flac" if suffix == "mkv" else "aac"
        encode(f"corpus/{stem}.{suffix}", samples, codec, with_picture=suffix != "m4a")
    run(ALIGN)
    for key, expected in truth.items():
        assert_near(tiers(f"out/{key.replace('-', '/')}.TextGrid")["words"], expected)


def frames_and_log(name):
    log = run(f"adapt-tools compute-mfcc 'scp,p:echo u {name} |' ark:feats").stderr
    return len(load("feats")["u"]), log


def test_mp3_and_ogg_are_read_to_their_real_end(here):
    noise = np.random.default_rng(0).normal(0, 0.1, 4 * tones.RATE)
    soundfile.write("a.ogg", noise, tones.RATE)
    soundfile.write("b.ogg", noise, tones.RATE)
    soundfile.write("a.mp3", noise, tones.RATE)
    encode("bare.mp3", noise, "libmp3lame", write_xing="0")
    run("cat a.mp3 a.mp3 > two.mp3; cat a.ogg b.ogg > two.ogg")
    for name, seconds in (("a.mp3", 4), ("bare.mp3", 4), ("two.mp3", 8), ("two.ogg", 8)):
        frames, log = frames_and_log(name)
        assert -3 <= frames - 100 * seconds < 30 and "WARNING" not in log, name


@pytest.mark.parametrize("name", ["a.ogg", "a.opus", "a.rf64", "a.w64", "a.caf", "a.m4a"])
def test_a_truncated_recording_is_named(here, name):
    noise = np.random.default_rng(0).normal(0, 0.1, 8 * tones.RATE)
    if name == "a.m4a":
        encode(name, noise, "aac", movflags="faststart")
    else:
        soundfile.write(name, noise, tones.RATE, *("OPUS", None, "OGG") * (name == "a.opus"))
    assert "WARNING" not in frames_and_log(name)[1]
    Path(name).write_bytes(Path(name).read_bytes()[: Path(name).stat().st_size * 2 // 3])
    done = run(f"adapt-tools compute-mfcc 'scp,p:echo u {name} |' ark:feats || true")
    assert any(name in line for line in done.stderr.splitlines() if line.startswith("WARNING"))


def test_digital_silence_moves_nothing_and_a_nan_costs_one_recording(truth):
    run(ALIGN.replace("out", "bare"))
    samples = soundfile.read("corpus/ann/00.wav")[0]
    soundfile.write("corpus/ann/00.wav", np.pad(samples, 5 * tones.RATE), tones.RATE)
    samples[9000] = np.nan
    soundfile.write("corpus/bob/01.wav", samples, tones.RATE, "FLOAT")
    run(ALIGN)
    assert_near(tiers("out/ann/00.TextGrid")["words"], truth["ann-00"], 5)
    assert "NaN" in report()["bob-01"]["problem"]
    before, after = (float(report(x)["ann-02"]["first_loglike"]) for x in ("bare", "out"))
    assert after == pytest.approx(before, abs=0.3)  # Her mean is as it was.


def test_names_stay_text_in_the_reports(truth):
    run("""cd corpus; mv ann '=SUM(1)'; mv bob '"yes'; echo ' =1+1' >> '"yes/01.txt'""")
    run(f"{ALIGN}; adapt-tools transcribe --rounds=1 --arpa=lm.arpa mono dict corpus heard")
    for name in ("out/utterances.tsv", "heard/speakers.tsv", "out/oovs.txt"):
        with Path(name).open(newline="") as file:
            rows = list(csv.reader(file, delimiter="\t"))
        assert len({len(row) for row in rows}) == 1
        assert not any(cell.startswith("=") for row in rows for cell in row)
    assert rows == [["'=1+1", "1"]]


def test_no_temporary_space_is_an_error(truth):
    soundfile.write("corpus/ann/00.wav", np.random.default_rng(0).normal(0, 0.1, 3 << 20), 16000)
    fails(f"ulimit -f 4500; {ALIGN}", "TMPDIR")
    assert not Path("out/utterances.tsv").exists()

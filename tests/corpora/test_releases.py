"""Preparing corpora, on miniature trees that are laid out as the releases are."""

import re
from pathlib import Path

import pytest

from adapt_tools.corpora import libri, ocean
from adapt_tools.decode.dictionary import Dictionary
from adapt_tools.io.codecs import TOKENS
from adapt_tools.io.tables import read_map
from tests.shell import RECIPES, fails, run

pytestmark = pytest.mark.usefixtures("here")


def release(files):
    for name, text in files.items():
        Path("release", name).parent.mkdir(parents=True, exist_ok=True)
        Path("release", name).write_text(text, "latin-1")


def table(name):
    return {key: " ".join(words) for key, words in read_map(f"ark:out/{name}", TOKENS).items()}


def lexicon():
    entries = Dictionary.from_folder(Path("out/dict")).entries[1:]
    return [" ".join([entry.word, *entry.phones]) for entry in entries]


def test_resource_management():
    one, two = "rm1_audio1/rm1", "rm1_audio2/2_4_2"
    audio = [f"{one}/ind_trn/adg0_4/{name}.sph" for name in ("sa1", "sb01", "sr001")]
    audio += [f"{two}/RM1/IND/DEV_AUG/AEM0_2/ST0002.SPH"]
    audio += [f"{two}/rm1/dep/eval/{speaker}/sr001.sph" for speaker in ("bef0_3", "cmr0_2")]
    release(
        dict.fromkeys(audio, "")
        | {
            f"{one}/doc/al_sents.snr": "; prompts\nSHOW SHIP+S (SR001)\nSHOW (ST0002)\n",
            f"{one}/doc/wp_gram.txt": "/* pairs */\n>SENTENCE-END\n SHOW\n"
            ">SHOW\n SHIP+S\n SENTENCE-END\n>SHIP+S\n SENTENCE-END\n",
            f"{two}/score/src/rdev/pcdsril.txt": "* lexicon\nshow sh ow+1\nship+s sh ih+1 p s\n",
        }
    )
    run("adapt-tools prepare-corpus rm release out")
    assert table("train/text") == {"adg04-sr001": "SHOW SHIP+S", "aem02-st0002": "SHOW"}
    assert [*table("dev/spk2utt"), *table("eval/spk2utt")] == ["bef03", "cmr02"]
    assert lexicon() == ["SHOW sh ow", "SHIP+S sh ih p s"]
    assert re.search(r"-0.301\d*\sSHOW SHIP\+S", Path("out/lm.arpa").read_text())
    run("adapt-tools prepare-lang --arpa=out/lm.arpa out/dict lang")
    fails("adapt-tools prepare-corpus rm out other", "not the Resource Management release")


def test_callhome():
    turns = (
        "# a header\n\n1.50 3.25 A: Ah, {laugh} señor [[a note]] ((quizás))\n"
        "  <English okay> &Ana.\n\n"
        "3.00 4.00 B1: [static]\n4.10 5.00 B: Sí, sí-\n"
    )
    for number, name in enumerate(("train", "devtest", "evltest")):
        release({f"LDC96T17/transcrp/{name}/sp_{number}.txt": turns})
        release({f"LDC96S35/SPEECH/{name.upper()}/SP_{number}.SPH": ""})
    Path("words").write_text("ah a\nsí s i\nsí(2) s\n")
    fails("adapt-tools prepare-corpus callhome release out", "--lexicon")
    run("adapt-tools prepare-corpus --lexicon=words callhome release out")
    assert table("eval/text") == {
        "sp_2-A-000150-000325": "ah señor quizás okay ana",
        "sp_2-B-000410-000500": "sí sí-",
    }
    assert table("dev/segments")["sp_1-B-000410-000500"] == "sp_1-B 4.1 5.0"
    assert re.fullmatch(r"sph2pipe .* -c 2 .*SP_0.SPH \|", table("train/wav.scp")["sp_0-B"])
    assert lexicon() == ["ah a", "sí s i", "sí s"]
    run("adapt-tools check-data out/train")


def test_the_libri_stand_in():
    for speaker in (118, 19, 226, 32):
        listing = f"LibriSpeech/train-clean-5/{speaker}/7/{speaker}-7.trans.txt"
        release({listing: f"{speaker}-7-0000 A CAT\n"})
    Path("cmudict").write_text("a AH0\na(2) EY1\na(3) AH1\ncat K AE1 T # noun\ndog D AO1 G\n")
    run(f"{RECIPES}/libri/rebuild.sh --corpus release --lexicon cmudict out")
    keys = [key for name in ("train", "dev", "eval") for key in table(f"{name}/text")]
    assert keys == ["0118-7-0000", "0019-7-0000", "0226-7-0000"]
    assert lexicon() == ["A AH", "A EY", "CAT K AE T"]
    assert "A CAT" in Path("out/lm.arpa").read_text()


def test_the_ocean_stand_in():
    for folder, speakers in {"train": ["0001"], "test": ["0003", "0024", "0044"]}.items():
        lines = {
            "text": "0{0}0011\tWE",
            "utt2spk": "0{0}0011 {0}",
            "spk2age": "{0} 6",
            "spk2gender": "{0} f",
        }
        for name, line in lines.items():
            release({f"{folder}/{name}": "".join(line.format(s) + "\n" for s in speakers)})
        release({f"WAVE/SPEAKER{speaker}/0{speaker}0011.WAV": "" for speaker in speakers})
    release({"resource/lexicon.txt": "WE\tW IY0\nWE\tW IY1\n"})
    run(f"{RECIPES}/rapid/rebuild.sh --corpus release out")
    keys = [key for name in ("train", "dev", "eval") for key in table(f"{name}/text")]
    assert keys == ["0001-000010011", "0003-000030011", "0024-000240011"]
    assert table("eval/spk2age") == {"0024": "6"} and lexicon() == ["WE W IY"]


@pytest.mark.parametrize("corpus", [libri, ocean])
def test_a_stand_in_has_the_reference_split(shared, corpus):
    folder = shared / "corpora" / corpus.__name__.rpartition(".")[2]
    for name, listed in corpus.SPEAKERS.items():
        expected = read_map(f"ark:{folder}/{name}/spk2utt", TOKENS)
        assert [speaker.zfill(4) for speaker in listed.split()] == list(expected)

"""Preparing corpora, on miniature trees that are laid out as the releases are."""

import gzip
import re
from pathlib import Path

import pytest

from adapt_tools.corpora import libri, ocean
from adapt_tools.io.codecs import TOKENS
from adapt_tools.io.tables import read_map
from adapt_tools.lang.dictionary import Dictionary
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


def test_babel():
    turns = "[0.0]\n<no-speech>\n[1.5]\n*ka* <breath> (()) ta ~\n[3.25]\n<hes>\n[4.0]\n"
    for code in (101, 102, 103, 104, 105, 106, 107, 201, 203, 204, 206):
        pack = f"IARPA_BABEL_{code}/conversational"
        calls = {"sub-train": [1], "training": [1, 2], "dev": [3, 4]}
        for part, numbers in calls.items():
            for name in (f"BABEL_BP_{code}_{n}_2012_inLine" for n in numbers):
                release({f"{pack}/{part}/transcription/{name}.txt": turns})
                release({f"{pack}/{part.replace('sub-train', 'training')}/audio/{name}.sph": ""})
        roman = "roman\t" * (code in (101, 102, 103, 104, 203, 204))
        words = f'ka\t{roman}" k_h a: _3 . t A _1\tk a\n<hes>\t{roman}@\n'
        release({f"{pack}/reference_materials/lexicon.txt": words})
    run("adapt-tools prepare-corpus babel release out")
    assert len(list(Path("out").iterdir())) == 11
    assert table("lao/train/text") == {"lao-1-2012-inLine-000150": "ka <UNK> ta"}
    assert [len(table(f"zulu/{name}/text")) for name in ("lm", "dev", "eval")] == [2, 1, 1]
    for name in ("lao", "zulu"):
        words = Path(f"out/{name}/dict/lexicon.txt").read_text()
        assert words == "<UNK> SPN\nka k_h a:_3 t A_1\nka k a\n"
    run("adapt-tools check-data out/tamil/eval")


def test_asterisk():
    prompts = {f"p{n}": "Seven " * n + "8 [a beep]." for n in range(30)}
    prompts |= {"again": prompts["p1"], "digits/8": "eight", "unsure": "Dial 500."}
    listing = "".join(f"{name}: {text}\n" for name, text in prompts.items())
    for language in ("en", "es", "fr", "it", "ru"):
        release({f"asterisk/sounds/{language}/{name}.wav": "" for name in prompts})
        path = Path(f"release/doc/asterisk-core-sounds-{language}/core-sounds-{language}.txt.gz")
        path.parent.mkdir(parents=True)
        path.write_bytes(gzip.compress(f"\ufeff; Sounds\n{listing}".encode()))
    run("adapt-tools prepare-corpus asterisk release out")
    sets = [table(f"en/{name}/text") for name in ("train", "dev", "eval")]
    assert sum(map(len, sets)) == 32
    assert [own["en-again"] for own in sets if "en-p1" in own] == ["seven eight"]
    assert "seven s ɛ v ə n\n" in Path("out/en/dict/lexicon.txt").read_text()
    fails("adapt-tools prepare-corpus asterisk out other", "Install asterisk-core-sounds-en")

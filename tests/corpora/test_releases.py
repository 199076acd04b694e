"""Preparing the stand-in corpora, on miniature trees that are laid out as the releases are."""

import gzip
from pathlib import Path

import pytest

from adapt_tools.corpora import libri, ocean
from adapt_tools.io.kaldi.codecs import TOKENS
from adapt_tools.io.kaldi.tables import read_map
from tests.corpora.miniatures import lexicon, release, table
from tests.shell import RECIPES, fails, run

pytestmark = pytest.mark.usefixtures("here")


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
    assert [texts["en-again"] for texts in sets if "en-p1" in texts] == ["seven eight"]
    assert "seven s ɛ v ə n\n" in Path("out/en/dict/lexicon.txt").read_text()
    fails("adapt-tools prepare-corpus asterisk out other", "Install asterisk-core-sounds-en")

"""The licensed corpora, on miniature trees.

Folders and formats follow LDC's public documentation, and what the recipes of Kaldi (rm, babel,
fisher_callhome_spanish) and of lhotse (callhome_english, babel) expect. The words are made up.
"""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.corpora.miniatures import lexicon, release, table
from tests.shell import RECIPES, fails, run

pytestmark = pytest.mark.usefixtures("here")
CALLHOME = "adapt-tools prepare-corpus --lexicon=words callhome release out"


def errors(folder, hypotheses):
    Path("hyp").write_text(hypotheses)
    line = run(f"adapt-tools score --glm=out/{folder}/glm ark:out/{folder}/text ark:hyp").stdout
    return int(line.split()[3])


def test_resource_management():
    one, two = "rm1_audio1/rm1", "rm1_audio2/2_4_2"
    audio = [f"{one}/ind_trn/adg0_4/{name}.sph" for name in ("sa1", "sb01", "sr001")]
    audio += [f"{two}/RM1/IND/DEV_AUG/AEM0_2/ST0002.SPH", f"{two}/rm1/dep/dev/bef0_3/st0002.sph"]
    audio += [f"{two}/rm1/dep/eval/{speaker}/sr001.sph" for speaker in ("bef0_3", "cmr0_2")]
    audio += [f"{two}/rm1/ind/eval/alk0_3/sr001.sph", "rm2_audio/3-1.2/rm2/dep/eval/x/ta1.sph"]
    words = "show sh ow+1\nship+s sh ih+1 pcl p s\nact q ae+1 kcl tcl t\nedge eh+1 dcl jh\n"
    release(
        dict.fromkeys(audio, "")
        | {
            f"{one}/doc/al_sents.snr": "; prompts\nSHOW SHIP+S (SR001)\nSHOW (ST0002)\n",
            f"{one}/doc/wp_gram.txt": "/* pairs */\n>SENTENCE-END\n SHOW\n"
            ">SHOW\n SHIP+S\n SENTENCE-END\n>SHIP+S\n SENTENCE-END\n",
            f"{two}/score/src/rdev/pcdsril.txt": f"* lexicon\n{words}",
        }
    )
    log = run("adapt-tools prepare-corpus rm release out").stderr
    assert "2 utterances; the papers' has 1200" in log
    assert table("train/text") == {"adg04-sr001": "SHOW SHIP+S", "aem02-st0002": "SHOW"}
    assert [*table("dev/text"), *table("eval/text")] == ["bef03-sr001", "cmr02-sr001"]
    assert lexicon() == ["SHOW sh ow", "SHIP+S sh ih p s", "ACT ae k t", "EDGE eh jh"]
    assert re.search(r"-0.301\d*\sSHOW SHIP\+S", Path("out/lm.arpa").read_text())
    run("adapt-tools prepare-lang --arpa=out/lm.arpa out/dict lang")
    fails("adapt-tools prepare-corpus rm out other", "not the Resource Management release")


def spanish_calls():
    turns = (
        "1.50 3.25 A: Ah, {laugh} señor [[a note]] ((quizás)) <English okay> &Ana.\n\n"
        "3.00 4.00 B1: [static]\n4.10 5.00 B: ¿Sí, sí-\n"
    )
    texts = "LDC96T17/callhome_spanish_trans_970711/transcrp"
    for number, name in enumerate(("train", "devtest", "evltest")):
        release({f"{texts}/{name}/sp_{number}.txt": turns})
        release({f"LDC96S35/CALLHOME/SPANISH/SPEECH/{name.upper()}/SP_{number}.SPH": ""})


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig"])
def test_callhome_spanish(encoding):
    spanish_calls()
    Path("words").write_text("ah a\nsí s i\nsí(2) s\n", encoding)
    fails("adapt-tools prepare-corpus callhome release out", "--lexicon")
    run(CALLHOME)
    assert table("eval/text") == {
        "sp_2-A-000150-000325": "ah señor quizás okay ana",
        "sp_2-B-000410-000500": "sí sí-",
    }
    assert table("dev/segments")["sp_1-B-000410-000500"] == "sp_1-B 4.1 5.0"
    assert re.fullmatch(r"sph2pipe .* -c 2 .*SP_0.SPH \|", table("train/wav.scp")["sp_0-B"])
    assert lexicon() == ["ah a", "sí s i", "sí s"]
    run("adapt-tools check-data out/train")


def test_ldcs_own_lexicons():
    spanish_calls()
    rows = ["señor\tseñor+Noun+Masc+Sg\tseNor\t01", "Ana\tAna+Noun+Prop\tana\t10"]
    Path("words").write_text("".join(f"{row}\t3\t0\t7\t1\t2\n" for row in rows), "latin-1")
    run(CALLHOME)
    assert lexicon() == ["señor s e N o r", "ana a n a"]
    Path("words").write_text("about\t.xb'Wt\nann\t'@n\t#NAME\nbaker\tb'ek.R\n")
    fails(CALLHOME, "words, about has one phone", "spaces between")


def test_callhome_english():
    turns = (
        "# a header\n\n1.50 3.25 A: %uh we pai- paid -- OK\n"
        "2.5 million, mhm.\n# a later comment\n"
        "4.10\t5.00\tB:\t%um it's //well// +fine+\n"
    )
    for number, name in enumerate(("train", "devtest", "evaltest")):
        release({f"LDC97T14/transcrpt/{name}/en_{number}.txt": turns})
        release({f"LDC97S42/data/{name.replace('eval', 'evl')}/en_{number}.sph": ""})
    Path("words").write_text("WE w iy\n")
    run(CALLHOME)
    first, second = "en_2-A-000150-000325", "en_2-B-000410-000500"
    assert table("eval/text") == {
        first: "uh we pai- paid ok 2 5 million mhm",
        second: "um it's well fine",
    }
    assert lexicon() == ["we w iy"]
    right = f"{first} we paid okay 2 5 million uh-huh\n{second} uh it's well fine\n"
    assert errors("eval", right) == 0 and errors("eval", right.replace(" we ", " ")) == 1


def babel_packs():
    turns = "[0.0]\n<no-speech>\n[1.5]\n*ka* <breath> (()) ta- <hes> ~\n[3.25]\n<hes>\n[4.0]\n"
    for code in (101, 102, 103, 104, 105, 106, 107, 201, 203, 204, 206):
        pack = f"IARPA_BABEL_{code}/conversational"
        calls = {"sub-train": [1], "training": [1, 2], "dev": [3, 4]}
        for part, numbers in calls.items():
            for name in (f"BABEL_BP_{code}_{n}_2012_inLine" for n in numbers):
                release({f"{pack}/{part}/transcription/{name}.txt": turns})
                release({f"{pack}/{part.replace('sub-train', 'training')}/audio/{name}.sph": ""})
        roman = "roman\t" * (code in (101, 102, 103, 104, 203, 204))
        words = f'ka\t{roman}" k_h a: _3 . t A _1\tk a\n<hes>\t{roman}@\n'
        words += "ta\tt oaI: _2 . t_h 1@U _1 . aI\n" * (code == 107)
        release({f"{pack}/reference_materials/lexicon.txt": words})


def test_babel():
    babel_packs()
    run("adapt-tools prepare-corpus babel release out")
    assert len(list(Path("out").iterdir())) == 11
    assert table("lao/train/text") == {"lao-1-2012-inLine-000150": "ka <UNK> ta <UNK>"}
    assert [len(table(f"zulu/{name}/text")) for name in ("lm", "dev", "eval")] == [2, 1, 1]
    ((key, words),) = table("zulu/eval/text").items()
    assert words == "ka ta" and errors("zulu/eval", f"{key} ka <UNK> ta\n") == 0
    assert lexicon("out/lao") == lexicon("out/zulu") == ["ka k_h a:_3 t A_1", "ka k a"]
    assert lexicon("out/vietnamese")[-1] == "ta t o_2 a_2 I:_2 t_h 1_1 @_1 U_1 aI"
    run("adapt-tools check-data out/tamil/eval")


def test_babel_packs_without_sub_train():
    babel_packs()
    for code in (203, 206):
        shutil.rmtree(f"release/IARPA_BABEL_{code}/conversational/sub-train")
    release({"lists/lao/train.LimitedLP.list": "BABEL_BP_203_2_2012_inLine\n"})
    log = run("adapt-tools prepare-corpus babel release out").stderr
    assert log.count("no sub-train") == 1 and "BABEL_BP_206" in log
    assert list(table("lao/train/spk2utt")) == ["lao-2-2012-inLine"]
    assert len(table("zulu/train/text")) == 2


def test_a_babel_call_at_48_khz():
    babel_packs()
    call = Path("release/IARPA_BABEL_206/conversational/training/audio/BABEL_BP_206_1_2012_inLine")
    call.with_suffix(".sph").unlink()
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, 4 * 48000)
    soundfile.write(call.with_suffix(".wav"), noise, 48000, "PCM_24")
    run("adapt-tools prepare-corpus babel release out")
    options = RECIPES.parent / "conf/telephone.conf"
    run(f"{RECIPES}/steps/import_data.sh --mfcc {options} out/zulu/train out/data")
    assert list(table("data/feats.scp")) == ["zulu-1-2012-inLine-000150"]


def test_a_corpus_that_lost_too_much_is_refused():
    text = "".join(f"u{n} sí no no no\n" for n in range(10))
    release({"words.txt": "no 1\n", "text": text, "text.all": text, "feats.scp": text})
    check = f"{RECIPES}/steps/check_corpus.sh {{}} release release"
    done = run(check.format(""), 1)
    assert "10 of 40 words" in done.stderr and "commonest is 's" in done.stderr
    assert "(25.0%)" in run(check.format("--max-lost 25")).stderr
    release({"feats.scp": "u0 x\n"})
    done = run(check.format("--max-lost 25"), 1)
    assert "9 of 10 utterances of release were dropped" in done.stderr

"""The phonetic attributes of phones, from their symbols in the IPA or in X-SAMPA."""

import re
import unicodedata
from collections.abc import Iterable

# Each attribute's letters, after the IPA's chart.
_CONSONANTS = {
    "plosive": "pbtdʈɖcɟkɡqɢʔɓɗʄɠ",
    "nasal": "mɱnɳɲŋɴ",
    "fricative": "ɸβfvθðszʃʒʂʐɕʑçʝxɣχʁħʕhɦɬɮɧ",
    "approximant": "ʋɹɻjɰwɥʍlɫɭʎʟ",
    "trill or tap": "rʀʙɾɽɺ",
    "click": "ʘǀǃǂǁ",
}
_VOWELS = {
    "close": "iyɨʉɯuɪʏʊᵻ",
    "close-mid": "eøɘɵɤo",
    "mid": "əɚ",
    "open-mid": "ɛœɜɝɞʌɔ",
    "open": "æɐaɶɑɒ",
}
_FEATURES = {
    "labial": "pbɓmɸβʙwɥʍʘɱfvʋ",
    "labiodental": "ɱfvʋ",
    "dental": "θðǀ",
    "alveolar": "tdɗnszɬɮɹlɫrɾɺǃǁ",
    "postalveolar": "ʃʒɕʑʂʐ",
    "retroflex": "ʈɖɳʂʐɻɭɽ",
    "palatal": "cɟʄɲɕʑçʝjɥʎǂ",
    "velar": "kɡɠŋxɣɰwʍʟɧ",
    "uvular": "qɢɴχʁʀ",
    "guttural": "ħʕʔhɦ",
    "voiceless": "ptʈckqʔɸfθsʃʂɕçxχħhɬɧʍʘǀǃǂǁ",
    "sibilant": "szʃʒʂʐɕʑ",
    "lateral": "lɫɭʎʟɬɮɺǁ",
    "rhotic": "rʀɾɽɹɻʁɚɝ",
    "glide": "jwɥɰ",
    "implosive": "ɓɗʄɠ",
    "front": "iyɪʏeøɛœæaɶ",
    "central": "ɨʉᵻɘɵəɚɜɝɞɐ",
    "back": "ɯuʊɤoʌɔɑɒ",
    "rounded": "yʏʉuʊøɵoœɞɔɶɒ",
    "lax": "ɪʏʊᵻəɐ",
}
_UNIONS = {
    "vowel": tuple(_VOWELS),
    "consonant": tuple(_CONSONANTS),
    "obstruent": ("plosive", "fricative", "click"),
    "liquid": ("lateral", "rhotic"),
    "coronal": ("dental", "alveolar", "postalveolar", "retroflex"),
    "dorsal": ("palatal", "velar", "uvular"),
    "high": ("close", "close-mid"),
    "low": ("open-mid", "open"),
}
_MARKS = {
    "ː": "long",
    "ʰ": "aspirated",
    "ʱ": "aspirated",
    "ʲ": "palatalised",
    "ʷ": "labialised",
    "ʼ": "ejective",
    "\u0303": "nasalised",
    "\u0324": "aspirated",
    "\u0325": "voiceless",
    "\u030a": "voiceless",
    "\u0329": "syllabic",
    "\u032a": "dental",
} | {digit: f"tone {digit}" for digit in "123456789"}
# Pairs of an X-SAMPA symbol and its IPA. Lower-case letters stand for themselves.
_X_SAMPA = dict(
    pair.rsplit("=", 1)
    for pair in r"""
    A=ɑ B=β C=ç D=ð E=ɛ F=ɱ G=ɣ H=ɥ I=ɪ J=ɲ K=ɬ L=ʎ M=ɯ N=ŋ O=ɔ P=ʋ Q=ɒ R=ʁ S=ʃ T=θ U=ʊ V=ʌ W=ʍ X=χ
    Y=ʏ Z=ʒ @=ə {=æ }=ʉ 1=ɨ 2=ø 3=ɜ 4=ɾ 5=ɫ 6=ɐ 7=ɤ 8=ɵ 9=œ &=ɶ ?=ʔ :=ː '=ʲ ~=̃ _~=̃ ==̩ _==̩
    d`=ɖ l`=ɭ n`=ɳ r`=ɽ s`=ʂ t`=ʈ z`=ʐ @`=ɚ 3`=ɝ r\`=ɻ h\=ɦ j\=ʝ l\=ɺ p\=ɸ r\=ɹ s\=ɕ v\=ʋ x\=ɧ z\=ʑ
    B\=ʙ G\=ɢ I\=ᵻ J\=ɟ K\=ɮ L\=ʟ M\=ɰ N\=ɴ O\=ʘ R\=ʀ X\=ħ ?\=ʕ @\=ɘ 3\=ɞ !\=ǃ |\=ǀ |\|\=ǁ =\=ǂ
    b_<=ɓ d_<=ɗ g_<=ɠ J\_<=ʄ _h=ʰ _j=ʲ _w=ʷ _>=ʼ _t=̤ _0=̥ _d=̪
    _1=1 _2=2 _3=3 _4=4 _5=5 _6=6 _7=7 _8=8 _9=9
    """.split()
)
_X_SYMBOL = re.compile("|".join(map(re.escape, sorted(_X_SAMPA, key=len, reverse=True))))


def from_x_sampa(phone: str) -> str:
    """Convert a phone from X-SAMPA to the IPA."""
    return _X_SYMBOL.sub(lambda match: _X_SAMPA[match[0]], phone)


def attributes(phone: str) -> frozenset[str]:
    """Find the attributes of an IPA phone. There are none if it has no letter that is known.

    A left neighbour matters by how it ends and a right one by how it starts, and a diphthong or an
    affricate starts and ends differently. So a letter's attributes are given for either end.
    """
    symbols = unicodedata.normalize("NFD", phone).replace("c\u0327", "ç").replace("g", "ɡ")
    if not (letters := [of_letter for of_letter in map(_of_letter, symbols) if of_letter]):
        return frozenset()
    first, last = letters[0], letters[-1]
    found = {_MARKS[symbol] for symbol in symbols if symbol in _MARKS}
    if first != last:
        found.add("diphthong" if "vowel" in first else "affricate")
    elif len(letters) > 1:
        found.add("long")
    return frozenset(found | {f"starts {x}" for x in first} | {f"ends {x}" for x in last})


def classes(phones: dict[str, frozenset[str]]) -> list[list[str]]:
    """List the phones that have each attribute, and each pair of attributes of their start."""
    names = sorted({name for features in phones.values() for name in features})
    starts = [name for name in names if name.startswith("starts")]
    wanted = [{name} for name in names] + [{a, b} for a in starts for b in starts if a < b]
    sets = {
        tuple(sorted(p for p, features in phones.items() if asked <= features)) for asked in wanted
    }
    return [list(members) for members in sorted(sets) if 1 < len(members) < len(phones)]


def nearest(wanted: frozenset[str], others: Iterable[tuple[str, frozenset[str]]]) -> str:
    """Find the phone that differs from these attributes in the fewest ways."""
    return min((len(wanted ^ theirs), len(phone), phone) for phone, theirs in others)[-1]


def _of_letter(letter: str) -> set[str]:
    tables = _CONSONANTS | _VOWELS | _FEATURES
    found = {name for name, letters in tables.items() if letter in letters}
    found |= {name for name, parts in _UNIONS.items() if found.intersection(parts)}
    return found | ({"voiced"} if found and "voiceless" not in found else set())

"""Phone sets that languages share."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.lang.dictionary import Dictionary, Entry
from adapt_tools.lang.phonetics import attributes, from_x_sampa
from adapt_tools.models.lang import Lang
from adapt_tools.train.tree_builder import TreeBuilder, TreeOptions
from tests.shell import fails, run


@pytest.mark.parametrize(
    ("x_sampa", "ipa", "some"),
    [
        ("t`_h", "ʈʰ", {"starts retroflex", "starts plosive", "ends voiceless", "aspirated"}),
        ("tS", "tʃ", {"affricate", "starts plosive", "ends sibilant"}),
        ("aI", "aɪ", {"diphthong", "starts open", "ends close"}),
        ("o~:_3", "o\u0303ː3", {"nasalised", "long", "tone 3", "starts rounded"}),
        ("n=", "n\u0329", {"syllabic", "starts nasal", "starts voiced"}),
        ("|\\|\\", "ǁ", {"starts click", "starts lateral"}),
    ],
)
def test_attributes(x_sampa, ipa, some):
    assert from_x_sampa(x_sampa) == ipa and some <= attributes(ipa)


def write(name, *pronunciations):
    entries = (Entry(text.replace(" ", ""), tuple(text.split())) for text in pronunciations)
    Dictionary.from_entries(entries).to_folder(Path(name))


def test_an_unseen_phone_gets_the_leaf_of_its_like(here):
    write("one", "m a", "n i", "s u", "f a")
    write("two", "ŋ e", "ʃ a")
    run(
        "adapt-tools share-phones d one=one two=two; adapt-tools prepare-lang --state-roots d/two l"
    )
    lang = Lang(Path("l"))
    levels = {"m": 0, "n": 0, "s": 5, "f": 5, "a": 9, "i": 9, "u": 9}
    contexts = np.array([[0, lang.phones[f"{p}_B"], 0, c] for p in levels for c in range(3)])
    stats = 100 * np.array([[1.0, level] for level in levels.values()]).repeat(3, 0)
    builder = TreeBuilder(
        contexts,
        stats,
        lambda x: x[..., 1] ** 2 / np.maximum(x[..., 0], 1),
        lang.phone_rows("extra_questions"),
        TreeOptions(100, min_gain=1, merge=False),
    )
    tree, _ = builder.build(lang.topology, lang.roots)
    leaf = {p: tree.pdf([0, lang.phones[f"{p}_B"], 0, 1]) for p in "mŋsʃae"}
    assert (leaf["ŋ"], leaf["ʃ"], leaf["e"]) == (leaf["m"], leaf["s"], leaf["a"])
    assert (
        len(set(leaf.values())) == 3 and "two:ŋe ŋ e\n" in Path("d/pooled/lexicon.txt").read_text()
    )


def test_unknown_phones_back_off_or_are_named(here):
    write("old", "m a", "t i", "s u")
    write("new", "ʈʰ ɯ", "ʃ aː")
    write("odd", "% a")
    log = run("adapt-tools share-phones --like=old out new=new").stderr
    assert "ʃ becomes s" in log and "ʈʰɯ t u\nʃaː s a\n" in Path("out/new/lexicon.txt").read_text()
    assert "in no class: %" in run("adapt-tools share-phones out odd=odd old=old").stderr
    fails("adapt-tools share-phones --like=old out odd=odd", "lacks the phone %", "--alphabet")
    fails("adapt-tools share-phones out old", "NAME=DIR")

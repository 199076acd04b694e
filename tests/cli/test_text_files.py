"""Each file that people type, as their editors save it, in a folder with a space in its name."""

from pathlib import Path

import pytest

from adapt_tools.io.kaldi.codecs import MATRIX, POSTERIORS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.tables import write_map
from adapt_tools.lang.arpa import write_arpa
from adapt_tools.lang.dictionary import Dictionary, Entry
from tests import synthetic
from tests.lang.plain_ngrams import estimated
from tests.shell import fails, run

ESTIMATE = (
    "est-cmllr '--config=my files/options' '--spk2utt=ark:my files/spk2utt' final.mdl "
    "'scp:my files/feats.scp' ark:post ark,t:-"
)
LANG = "adapt-tools prepare-lang '--arpa=my files/lm' 'my files' 'a lang'; cksum a\\ lang/*.fst"
COMMANDS = {
    "spk2utt": ESTIMATE,
    "feats.scp": ESTIMATE,
    "options": ESTIMATE,
    "utt2spk": "apply-transform '--utt2spk=ark:my files/utt2spk' ark:trans ark:feats ark,t:-",
    "text": "adapt-tools make-lm --order=2 'my files' 'ark:my files/text' -",
    "lexicon.txt": LANG,
    "lm": LANG,
}
HARMLESS = [
    lambda text: "\ufeff" + text.replace("\n", "\r\n").rstrip(),
    lambda text: "\n \n" + text.replace(" ", "\t").replace("my\t", "my ").replace("\n", " \n\n"),
]


@pytest.fixture
def folder(here):
    corpus, folder = synthetic.Corpus(here, 1, 100), Path("my files")
    keys = dict(zip(corpus.feats, ("zoë-1", "zoë-2", "李-1")))
    sentences = [["süß", "да"], ["да"], ["да", "да"]]
    Dictionary.from_entries([Entry("süß", ("z", "yː")), Entry("да", ("d",))]).to_folder(folder)
    feats = {keys[key]: frames for key, frames in corpus.feats.items()}
    write_map("ark,scp:my files/feats.ark,my files/feats.scp", MATRIX, feats)
    write_map("ark:feats", MATRIX, feats)
    posts = {keys[key]: Posteriors.from_alignment(ids) for key, ids in corpus.ali.items()}
    write_map("ark:post", POSTERIORS, posts)
    write_map("ark:trans", MATRIX, {"zoë": corpus.true["ann"], "李": corpus.true["bob"]})
    write_arpa(folder / "lm", estimated(sentences, ["süß", "да"], 2))
    for name, text in {
        "spk2utt": "zoë zoë-1 zoë-2\n李 李-1\n",
        "utt2spk": "zoë-1 zoë\nzoë-2 zoë\n李-1 李\n",
        "options": "--fmllr-min-count=50 # für wenig\n--fmllr-update-type=diag\n",
        "text": "".join(f"{k} {' '.join(words)}\n" for k, words in zip(keys.values(), sentences)),
    }.items():
        (folder / name).write_bytes(text.encode())
    return folder


@pytest.mark.parametrize("name", COMMANDS)
def test_it_reads_as_a_clean_file_does_or_is_named(folder, name):
    command, path = f"set -e; {COMMANDS[name]}", folder / name
    clean, text = run(command), path.read_bytes().decode()
    assert clean.stdout and "WARNING" not in clean.stderr
    for change in HARMLESS:
        path.write_bytes(change(text).encode())
        assert run(command).stdout == clean.stdout
    for encoding in ("utf-16", "utf-16-le"):
        path.write_bytes(text.encode(encoding))
        fails(command, str(path), "UTF-16", "iconv")


def test_a_locale_that_is_not_utf8_changes_nothing(folder):
    (folder / "feats.ark").rename("münd.ark")
    listing = folder / "feats.scp"
    listing.write_bytes(listing.read_bytes().replace(b"my files/feats", "münd".encode()))
    clean, ascii_only = (
        run(ESTIMATE),
        run(f"LC_ALL=C PYTHONUTF8=0 PYTHONCOERCECLOCALE=0 {ESTIMATE}"),
    )
    assert (ascii_only.stdout, ascii_only.stderr) == (clean.stdout, clean.stderr)

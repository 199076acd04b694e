"""The lines of an4_lat/commands.txt, and what Kaldi made with them."""

from pathlib import Path

import numpy as np
import pytest

from adapt_tools.io.kaldi.codecs import ALIGNMENT, LATTICE, POSTERIORS, REAL, TOKENS
from adapt_tools.io.kaldi.tables import read_map
from adapt_tools.lattices import paths
from adapt_tools.lattices.determinize import Determinizer
from tests.lattices.brute_force import all_paths, assert_same_paths
from tests.shell import run

SCALE = 0.0625
SCALES = paths.Scales(SCALE)
DECODE = "adapt-tools decode-lattices --lm-weight=16 {} numbers.txt 'ark:gunzip -c {}|' ark,t:hyp"


@pytest.fixture
def kaldi(shared, here, monkeypatch):
    """A folder with the inputs, Kaldi's results in `theirs`, and an empty `expected`."""
    source = shared / "kaldi" / "an4_lat"
    (here / "an4_sat").symlink_to(shared / "kaldi" / "an4_sat")
    (here / "work" / "expected").mkdir(parents=True)
    monkeypatch.chdir(here / "work")
    Path("theirs").symlink_to(source / "expected")
    run(
        f"cp {source}/{{*.gz,*.int}} . && chmod u+w *.gz && seq 200 | sed 's/.*/& &/' > numbers.txt"
    )
    return source


def run_line(folder, *phrases):
    (line,) = (
        line
        for line in (folder / "commands.txt").read_text().splitlines()
        if all(phrase in line for phrase in phrases)
    )
    return run(line.replace("copy-feats", "adapt-tools copy-table"))


def read(path, codec=LATTICE):
    return read_map(f"ark:gunzip -cf {path} |", codec)


def pairs(ours, theirs, codec=LATTICE):
    ours, theirs = read(ours, codec), read(theirs, codec)
    assert theirs and list(ours) == list(theirs)
    return zip(ours.values(), theirs.values())


def scaled_paths(lattice, beam=None):
    """With acoustic costs on the graph's scale: unscaled, a float cannot hold them to 1e-3."""
    lattice = paths.checked(lattice)
    every = all_paths(paths.prune(lattice, SCALES, beam + 0.1) if beam else lattice)
    least = min(path.cost(SCALE) for path in every)
    every = [path for path in every if path.cost(SCALE) - least < (beam or np.inf)]
    return [path._replace(acoustic=SCALE * path.acoustic) for path in every]


def test_lattice_generation(kaldi):
    log = run_line(kaldi, "gmm-latgen-faster", "words.txt").stderr
    assert read("expected/words.txt", TOKENS) == read("theirs/words.txt", TOKENS)
    for ours, theirs in pairs("lat.1.gz", kaldi / "lat.1.gz"):
        assert_same_paths(scaled_paths(ours, 5.99), scaled_paths(theirs, 5.99), 1e-3)
    assert "Done 130 utterances, failed for 0" in log and "Log-like per frame for utterance" in log


def test_lattice_generation_without_determinising(kaldi):
    run_line(kaldi, "--determinize-lattice=false")
    ((ours, theirs),) = pairs("states.lat.gz", kaldi / "states.lat.gz")
    assert not ours.compact and (ours.end, len(ours.arcs)) == (theirs.end, len(theirs.arcs))
    # There are too many paths to list, so compare their totals and each sentence's best.
    posts = [paths.posteriors(paths.checked(each), SCALES) for each in (ours, theirs)]
    assert posts[0][1] == pytest.approx(posts[1][1], abs=1e-3)
    np.testing.assert_allclose(posts[0][0].weights, posts[1][0].weights, atol=1e-3)
    sentences = (Determinizer(SCALE, 100).by_words(paths.checked(x))[0] for x in (ours, theirs))
    assert_same_paths(*map(scaled_paths, sentences), 1e-3)


@pytest.mark.parametrize(
    ("binary", "text"), [("lat.1", "lat.txt"), ("states.lat", "states.lat.txt")]
)
def test_both_forms_are_read_and_written(kaldi, binary, text):
    run(f"adapt-tools copy-table --type=lattice 'ark:gunzip -c {binary}.gz|' ark,t:ours.txt")
    for name in (f"{binary}.gz", "ours.txt"):
        for ours, theirs in pairs(name, f"theirs/{text}.gz"):
            assert ours.compact == theirs.compact
            assert ours.ids_of(ours.arcs).tolist() == theirs.ids_of(theirs.arcs).tolist()
            found, expected = (
                x.arcs[np.argsort(x.arcs, order=["source", "target", "word"], kind="stable")]
                for x in (ours, theirs)
            )
            for field in ("source", "target", "word", "length", "graph", "acoustic"):
                np.testing.assert_allclose(found[field], expected[field], rtol=1e-5)


def test_posteriors(kaldi):
    run_line(kaldi, "lattice-to-post")
    for ours, theirs in pairs("expected/post.gz", "theirs/post.gz", POSTERIORS):
        assert (ours.frames == theirs.frames).all() and (ours.ids == theirs.ids).all()
        np.testing.assert_allclose(ours.weights, theirs.weights, atol=1e-3)
    for ours, theirs in pairs("expected/loglikes.txt", "theirs/loglikes.txt", REAL):
        assert ours == pytest.approx(theirs, abs=1e-3)


def test_determinisation(kaldi):
    run_line(kaldi, "lattice-determinize-pruned")
    for ours, theirs in pairs("expected/determinized.lat.gz", "theirs/determinized.lat.gz"):
        assert_same_paths(scaled_paths(ours), scaled_paths(theirs), 1e-3)


def test_rescoring_and_best_paths(kaldi):
    run_line(kaldi, "gmm-rescore-lattice")
    for ours, theirs in pairs("expected/rescored.lat.gz", "theirs/rescored.lat.gz"):
        assert_same_paths(scaled_paths(ours, 8), scaled_paths(theirs, 8), 1e-3)
    run(DECODE.format("", "expected/rescored.lat.gz") + " ark:ali")
    assert read("hyp", TOKENS) == read("theirs/rescored.words.txt", TOKENS)
    assert all((a == b).all() for a, b in pairs("ali", "theirs/rescored.ali", ALIGNMENT))


def test_confusion_networks(kaldi):
    run(DECODE.format("--mbr=true --confusion-networks=ark:bins", "lat.1.gz"))
    assert read("hyp", TOKENS) == read("theirs/mbr.words.txt", TOKENS)
    differing = 0
    for ours, theirs in pairs("bins", "theirs/mbr.sausages.txt", POSTERIORS):
        tables = np.zeros((2, theirs.num_frames, 200))
        for table, bins in zip(tables, (ours, theirs)):
            table[bins.frames, bins.ids] = bins.weights
        np.testing.assert_allclose(*tables.sum(1), atol=1e-3)
        differing += abs(tables[0] - tables[1]).max() > 1e-3
    # Where a path aligns equally well in two ways, rounding decides which bins Kaldi fills.
    assert differing <= 6


def test_word_times(kaldi):
    run(DECODE.format("--ctm=ctm --model=../an4_sat/final.mdl", "lat.1.gz"))
    ours, theirs = (np.loadtxt(name, str) for name in ("ctm", "theirs/words.ctm"))
    assert (ours[:, [0, 1, 4]] == theirs[:, [0, 1, 4]]).all()
    errors = abs(ours[:, [2, 3, 5]].astype(float) - theirs[:, [2, 3, 5]].astype(float))
    assert (errors.max(1) > 0.0101).sum() <= 3 and errors.max() < 0.06  # Of 782, by the same ties.

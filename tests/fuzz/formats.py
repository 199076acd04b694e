"""Every format that we parse: how to make a random valid file, and how to read and use one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adapt_tools.adapt.cmllr.basis import BasisStats
from adapt_tools.arrays import offsets_of
from adapt_tools.cli.programs.utilities.copy_table import TYPES
from adapt_tools.errors import LatticeError
from adapt_tools.io.corpus import praat, segments, typed_text
from adapt_tools.io.kaldi import options, scripts, symbols
from adapt_tools.io.kaldi.fst import Fst, make_arcs
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.reader import decode, read_object
from adapt_tools.io.kaldi.tables import read_map, read_table, write_map
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.io.streams import specifiers
from adapt_tools.lang import arpa, const_arpa, dictionary, mfa_dictionary
from adapt_tools.lattices import paths
from adapt_tools.lattices.consensus import consensus
from adapt_tools.lattices.determinize import Determinizer
from adapt_tools.models.basis_file import read_basis, write_basis
from adapt_tools.models.intersection import intersect
from adapt_tools.models.model import Model
from adapt_tools.models.regression_tree import RegressionTree
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.models.topology import Topology
from adapt_tools.models.tree import Split, Table, Tree
from adapt_tools.models.ubm import FullGmm
from adapt_tools.train.kaldi_accs import read_ubm_accs, write_ubm_accs
from adapt_tools.train.sgmm.accs_file import Sgmm2Accs
from adapt_tools.train.sgmm.stats import SgmmStats
from adapt_tools.train.ubm import UbmStats
from tests import synthetic, synthetic_sgmm
from tests.lang.plain_ngrams import estimated
from tests.lattices.brute_force import sorted_lattice

STORED = Path(__file__).parents[1] / "stored"
_CARPA = Path(__file__).parents[1] / "lang/by_kaldi/G.carpa"
_TEXTGRID = '"ooTextFile"\n"TextGrid"\n0 3 <exists> 1\n"IntervalTier" "ann" 0 3 1\n0 3 "six"\n'


class Format(NamedTuple):
    """make(rng) gives a value, write(value, path, binary) a file, and read(path) the value."""

    family: str
    make: Callable
    write: Callable
    read: Callable
    tolerance: float = 0.0


def _ints(rng, *shape):
    return rng.integers(0, 2**31 - 1, shape, np.int32) >> rng.integers(0, 31, shape, np.int32)


def _reals(rng, dtype, *shape):
    return (rng.normal(size=shape) * 10.0 ** rng.integers(-12, 12, shape)).astype(dtype)


def _posteriors(rng, gaussian=False, selected=0):
    length = int(rng.integers(bool(selected), 5))
    frames = np.arange(length, dtype=np.int32).repeat(rng.integers(0, 3, length))
    sizes = (
        rng.integers(1, 4, len(frames), np.int32) * np.int32(selected or 1) if gaussian else None
    )
    weights = _reals(rng, np.float32, sizes.sum() if gaussian else len(frames))
    selection = _ints(rng, length, selected) if selected else None
    return Posteriors(length, frames, _ints(rng, len(frames)), weights, sizes, selection)


def _statistics(rng):
    tables = (
        read_map(f"ark:{path}", TYPES["stats"]) for path in sorted(STORED.glob("*stats*.ark"))
    )
    records = [record for table in tables for record in table.values()]
    return records[rng.integers(len(records))]


def _table(name, make, family="tables", tolerance=0.0):
    def write(values, path, binary):
        write_map(f"ark{'' if binary else ',t'}:{path}", TYPES[name], values)

    def make_all(rng):
        return {key: make(rng) for key in ("a", "é-\udcff", "z")[: rng.integers(1, 4)]}

    return Format(
        family,
        make_all,
        write,
        lambda path: dict(read_table(f"ark:{path}", TYPES[name])),
        tolerance,
    )


def _object(make, kind, family="models"):
    def write(value, path, binary):
        write_object(path, lambda writer, stored: stored.write(writer), value, binary)

    return Format(family, make, write, lambda path: read_object(path, kind.read, "it"), 1e-5)


def _read_model(path):
    """A model that reads must also be safe to use."""
    model = Model.from_file(path)
    model.pdf_classes(())
    assert not np.isnan(model.transitions.costs(1.0, 0.1)).any()
    if model.space:
        model.space.leaves(np.zeros((1, 4), np.int32))
        intersect(model)
    return model


def _model(make):
    return Format("models", make, Model.to_file, _read_model, 1e-5)


def _gmm(rng):
    return synthetic.make_model(int(rng.integers(1, 4)), 2, rng.integers(1000))


def _sgmm(rng):
    speaker_dim, seed = rng.integers([3, 1000]).tolist()
    return synthetic_sgmm.make_model(2, 2, speaker_dim, 2, seed, most_substates=2)


def _sgmm_accs(rng):
    model = _sgmm(rng)
    feats, ids = synthetic_sgmm.sample(model, 20, rng)
    blocks = [(SpeakerSgmm(model.sgmm), feats, model.on_pdfs(Posteriors.from_alignment(ids)))]
    stats = SgmmStats.accumulate(model.sgmm, blocks)
    return Sgmm2Accs.from_stats(model.sgmm, stats, None, np.bincount(ids) * 1.0, "vS")


def _ubm_accs(rng):
    frames = np.dstack([rng.normal(size=(3, 4, 2)), np.ones((3, 4))])
    return UbmStats(np.zeros(()), frames.transpose(0, 2, 1) @ frames)


def _node(rng, depth=3):
    if not depth or rng.random() < 0.2:
        return int(rng.integers(9)) if rng.random() < 0.9 else None
    key, children = int(rng.integers(-1, 3)), (_node(rng, depth - 1), _node(rng, depth - 1))
    if rng.random() < 0.3:
        return Table(key, children)
    return Split(key, frozenset(rng.integers(9, size=3).tolist()), *children)


def _fst(rng):
    size, count = rng.integers(1, 6, 2)
    arcs = make_arcs(*_ints(rng, 2, count), rng.normal(size=count), rng.integers(size, size=count))
    return Fst.from_arcs(
        0, rng.choice([0, 1.5, np.inf], size), rng.integers(size, size=count), arcs
    )


def _lattice(rng, compact):
    """Sorted, as a lattice must be to come back from text with the same numbers."""
    lattice = sorted_lattice(rng.integers(1000), frames=int(rng.integers(4)), width=2)
    if compact:
        lattice = Determinizer(1, 10).by_words(lattice)[0]
    lattice = lattice._replace(arcs=np.sort(lattice.arcs, order=["source", "target"]))
    starts = offsets_of(lattice.arcs["length"])[:-1]
    return lattice.with_arcs(first=starts)._replace(ids=lattice.ids_of(lattice.arcs))


def _lattices(compact):
    def read(path):
        """A lattice that reads must also be safe to use."""
        table = plain.read(path)
        for lattice in table.values():
            with suppress(LatticeError):
                tool = Determinizer(1, 5, max_mem=10_000)
                result = tool.minimize(tool.by_words(paths.checked(lattice))[0])
                consensus(result, paths.Scales(), True, None)
                paths.posteriors(result, paths.Scales())
        return table

    plain = _table("lattice", partial(_lattice, compact=compact))
    return plain._replace(read=read)


def _text(sample, read):
    return Format("text", lambda _: sample, lambda text, path, _: Path(path).write_text(text), read)


def _write_arpa(_value, path, _binary):
    arpa.write_arpa(path, estimated([["a", "b"], ["b"]], "ab", 2))


def _write_const_arpa(_value, path, _binary):
    Path(path).write_bytes(_CARPA.read_bytes())


def _read_lexicon(path):
    folder = Path(f"{path}.dict")
    if not folder.exists():
        dictionary.Dictionary.from_entries([dictionary.Entry("a", ("x", "y"))]).to_folder(folder)
        (folder / "lexiconp.txt").symlink_to(path)
    return dictionary.Dictionary.from_folder(folder)


def _read_specifiers(path):
    first, _, second = decode(Path(path).read_bytes()).partition("\n")
    return specifiers.parse_rspecifier(first), specifiers.parse_wspecifier(second)


def _matrix(dtype):
    return lambda rng: _reals(rng, dtype, *rng.integers(1, 5, 2))


def _stored(name):
    return Model.from_file(str(STORED / name))


FORMATS = {
    "matrix": _table("matrix", _matrix(np.float32)),
    "double-matrix": _table("double-matrix", _matrix(np.float64)),
    **{
        name: _table(name, lambda rng: rng.random((9, 3), np.float32), tolerance=0.01)
        for name in ("cm", "cm2", "cm3")
    },
    "vector": _table("vector", lambda rng: _reals(rng, np.float32, rng.integers(5))),
    "double-vector": _table("double-vector", lambda rng: _reals(rng, float, rng.integers(5))),
    "alignment": _table("alignment", lambda rng: _ints(rng, rng.integers(5))),
    "gselect": _table("gselect", lambda rng: _ints(rng, *rng.integers(1, 4, 2))),
    "stats": _table("stats", _statistics),
    "tokens": _table("tokens", lambda rng: ["x", "ü"][: rng.integers(3)], "text"),
    "post": _table("post", _posteriors),
    "gpost": _table("gpost", partial(_posteriors, gaussian=True)),
    "sgmm-gpost": _table("sgmm-gpost", partial(_posteriors, gaussian=True, selected=2)),
    "lattice": _lattices(compact=False),
    "compact-lattice": _lattices(compact=True),
    "fsts": _table("fst", _fst),
    "gmm": _model(_gmm),
    "sgmm": _model(_sgmm),
    "clusters": _model(lambda _: _stored("clusters_v1.mdl")),
    "space": _model(lambda _: _stored("space_v1.mdl")),
    "ubm": _object(lambda rng: _sgmm(rng).sgmm.ubm.full, FullGmm),
    "basis": Format(
        "models",
        lambda rng: _reals(rng, np.float32, 3, 2, 3),
        lambda basis, path, binary: write_object(path, write_basis, basis, binary),
        lambda path: read_object(path, read_basis, "a basis"),
    ),
    "sgmm-accs": _object(_sgmm_accs, Sgmm2Accs),
    "basis-accs": _object(lambda rng: BasisStats(9.0, _ubm_accs(rng).moments[0]), BasisStats),
    "ubm-accs": Format(
        "models",
        _ubm_accs,
        lambda accs, path, binary: write_object(path, write_ubm_accs, accs, binary),
        lambda path: read_object(path, read_ubm_accs, "statistics"),
        1e-5,
    ),
    "topology": _object(lambda rng: _gmm(rng).transitions.topology, Topology),
    "regression-tree": _object(
        lambda _: _stored("clusters_v1.mdl").regression_tree, RegressionTree
    ),
    "tree": _object(lambda rng: Tree(3, 1, _node(rng)), Tree),
    "fst": Format("models", _fst, lambda fst, path, _: fst.to_file(path), Fst.from_file),
    # The locations in an scp are only parsed: loading one would run it, if it were a command.
    "scp": _text("a x.ark:12[0:3]\nb cat x |\n", lambda path: list(scripts.read_script(path))),
    "segments": _text("u r 0.5 1.5\nv r 2 -1 0\n", lambda path: segments.read_segments(path)),
    "options": _text("--beam=3 # wide\n--flag\n", options.read_option_file),
    "symbols": _text("<eps> 0\na 1\n", symbols.read_symbols),
    "integers": _text("1 2\n30\n", symbols.read_integer_rows),
    "lexicon": _text("a 1.0 x y\nb 0.5 y\n", _read_lexicon),
    "dictionary": _text("a(2) 0.5 x y # z\nb y\n", lambda x: mfa_dictionary.phones_in(Path(x))),
    "transcript": _text("0 800 a\n800 9000 b\n", lambda x: typed_text.read_transcript(Path(x))),
    "textgrid": _text(_TEXTGRID, lambda path: praat.read_textgrid(Path(path))),
    "specifiers": _text("ark,s,cs:-\nark,scp,t:a,b", _read_specifiers),
    "arpa": Format("text", lambda _: None, _write_arpa, arpa.read_arpa),
    "const-arpa": Format(
        "models",
        lambda _: const_arpa.read_const_arpa(str(_CARPA)),
        _write_const_arpa,
        const_arpa.read_const_arpa,
    ),
}


def leaves(value):
    """The numbers and words that a value is made of, in order."""
    if isinstance(value, np.ndarray):
        yield value.shape if value.size else ()
        for name in value.dtype.names or [...]:
            yield from value[name].ravel().tolist()
    elif hasattr(value, "__dataclass_fields__"):
        yield from leaves([getattr(value, item.name) for item in fields(value)])
    elif isinstance(value, Model):
        yield from leaves(list(value._replace(name="")))
    elif isinstance(value, dict | frozenset):
        yield from leaves(sorted(value.items() if isinstance(value, dict) else value))
    elif isinstance(value, list | tuple):
        yield len(value)
        for item in value:
            yield from leaves(item)
    elif hasattr(value, "__dict__"):  # Without what it has cached.
        yield from leaves({k: v for k, v in vars(value).items() if not hasattr(type(value), k)})
    else:
        yield value

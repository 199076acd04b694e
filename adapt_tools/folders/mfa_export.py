"""Writing a newly trained model as an archive of the Montreal Forced Aligner (MFA).

MFA does not read a model's numbers for its phones: it sorts their names. So they are renumbered.
"""

import json
from pathlib import Path

import numpy as np

from adapt_tools.arrays import ranges
from adapt_tools.folders import mfa_metadata
from adapt_tools.folders.dictionaries import ARCHIVE_DICTIONARY
from adapt_tools.folders.trained import TrainedModel
from adapt_tools.io.kaldi.matrices import write_matrix, write_vector
from adapt_tools.io.kaldi.symbols import write_rows
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.lang.dictionary import Dictionary
from adapt_tools.lang.lexicon import has_positions, without_position
from adapt_tools.lang.mfa_dictionary import write_dictionary
from adapt_tools.models.topology import Topology
from adapt_tools.models.transitions import Transitions
from adapt_tools.models.tree import PDF_CLASS, Node, Split, Table


def write_mfa_files(trained: TrainedModel, dictionary: Dictionary, out: Path) -> None:
    """Write the members of an archive to a folder. The silence phones become sil and spn."""
    assert trained.extractors
    old_numbers, positions = trained.lang.phones, has_positions(trained.lang.phones)
    old_names = {"sil": dictionary.optional_silence, "spn": dictionary.noise}
    listed = {phone for row in dictionary.silence + dictionary.nonsilence for phone in row}
    speech = sorted(listed - {*old_names, *old_names.values()})
    names = mfa_metadata.ordered_phones(["sil", "spn"], speech, positions)
    sources = [0]  # The old number of each new phone.
    for name in names[1:]:
        base = without_position(name)
        sources.append(old_numbers[old_names.get(base, base) + name[len(base) :]])

    transitions = _renumbered_transitions(trained.model.transitions, sources)
    for name, model in (("final.mdl", trained.model), ("final.alimdl", trained.alignment_model)):
        if model:
            model._replace(transitions=transitions).to_file(str(out / name))
    trained.tree._replace(root=_renumbered_node(trained.tree.root, sources)).to_file(
        str(out / "tree")
    )
    write_object(str(out / "final.occs"), write_vector, trained.occupancies)
    if trained.pipeline.lda is not None:
        write_object(str(out / "lda.mat"), write_matrix, trained.pipeline.lda)
    write_rows(out / "phones.txt", ((name, number) for number, name in enumerate(names)))

    new_names = {dictionary.noise: "spn", dictionary.optional_silence: "sil"}
    entries = [
        entry._replace(phones=tuple(new_names.get(phone, phone) for phone in entry.phones))
        for entry in dictionary.entries
    ]
    write_dictionary(out / ARCHIVE_DICTIONARY, dictionary._replace(entries=entries))
    is_sat = trained.alignment_model is not None
    meta = mfa_metadata.describe(
        names, speech, dictionary, trained.extractors, trained.pipeline, is_sat
    )
    write_text(out / "meta.json", json.dumps(meta, indent=1))


def _renumbered_transitions(old: Transitions, sources: list[int]) -> Transitions:
    phones = range(1, len(sources))
    topology = Topology(old.topology.hmms, {p: old.topology.hmm_index[sources[p]] for p in phones})
    rows = [np.flatnonzero(old.states[:, 0] == sources[phone]) for phone in phones]
    kept = np.concatenate(rows)
    states = old.states[kept]
    states[:, 0] = np.repeat(phones, list(map(len, rows)))
    ids = ranges(old.first_id[kept], np.diff(old.first_id)[kept])
    return Transitions(topology, states, old.log_probs[np.append(0, ids)])


def _renumbered_node(node: Node, sources: list[int]) -> Node:
    if isinstance(node, Table):  # In our trees, a table is always by pdf class.
        return Table(node.key, tuple(_renumbered_node(x, sources) for x in node.children))
    if not isinstance(node, Split):
        return node
    values = node.values
    if node.key != PDF_CLASS:
        values = frozenset(new for new, old in enumerate(sources) if old in values)
    return Split(node.key, values, *(_renumbered_node(x, sources) for x in (node.yes, node.no)))

from pathlib import Path

from adapt_tools.cli.command import option, program
from adapt_tools.cli.options.graphs import read_tied_states
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import ALIGNMENT, ALIGNMENT_AS_POSTERIORS, TOKENS
from adapt_tools.io.kaldi.tables import TableWriter, read_map, read_table
from adapt_tools.models.checks import check_transition_ids
from adapt_tools.models.folders import check_same_phones
from adapt_tools.models.model import read_transitions
from adapt_tools.tally import Tally


@program("<old-model> <new-model> <new-tree> <alignments-rspecifier> <alignments-wspecifier>")
@option("only", "", "Rspecifier of a text table, such as utt2spk, whose keys are to be kept.")
def command(
    old_model: str, new_model: str, tree: str, source: str, output: str, *, only: str
) -> None:
    """Relabel alignments for a model with another tree, keeping every HMM state's frames.

    e.g.: adapt-tools convert-ali mono/final.mdl tri/1.mdl tri/tree ark:old.ali ark:new.ali
    """
    old, tied, tally = read_transitions(old_model), read_tied_states(tree, new_model), Tally()
    if old.topology.shapes != tied.transitions.topology.shapes:
        raise AdaptError(
            f"{old_model} and {new_model} differ in their phones or HMMs. Align again instead."
        )
    check_same_phones(Path(old_model).parent, new_model)
    wanted = read_map(only, TOKENS) if only else {}
    with TableWriter(output, ALIGNMENT) as writer:
        for key, post in read_table(source, ALIGNMENT_AS_POSTERIORS):
            if only and key not in wanted:
                continue
            check_transition_ids(key, post, old, old_model, tally.done)
            if post.num_frames:
                writer.write(key, tied.convert(post.ids, old))
                tally.done += 1
            else:
                tally.skip(key, "it has no frames")
        tally.require_some(source)
    tally.log_done("Converted")

from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.cli.options.trees import TREE_OPTIONS
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.models.lang import Lang
from adapt_tools.tally import per_frame
from adapt_tools.train.initial_models import tie_triphones
from adapt_tools.train.tree_builder import TreeOptions
from adapt_tools.train.tree_stats import TreeStats


@program("<lang-dir> <tree-out> <model-out> <stats-rspecifier>...")
@option("max-leaves", 2000, "Stop splitting at this many leaves.", POSITIVE)
@TREE_OPTIONS
def command(
    folder: str,
    tree_name: str,
    model_name: str,
    *tables: str,
    max_leaves: int,
    min_gain: float,
    min_count: float,
    merge: bool,
    automatic_questions: bool,
) -> None:
    """Build a triphone decision tree, and a model with one Gaussian for each of its leaves.

    The questions come from clustering the phones, and from the lang directory's extra questions.

    e.g.: adapt-tools build-tree --max-leaves=2000 data/lang tree 1.mdl ark:1.acc ark:2.acc
    """
    lang, stats = Lang(Path(folder)), read_total(tables, TreeStats)
    chosen = TreeOptions(max_leaves, min_gain, min_count, merge)
    tree, model, gain, seen = tie_triphones(lang, stats, chosen, automatic_questions)
    _log_unseen(lang, seen)
    tree.to_file(tree_name)
    model.to_file(model_name)
    count = stats.moments[:, 0].sum()
    log.info(
        f"Tied {len(stats.contexts)} contexts to {tree.num_pdfs} pdfs. Against one Gaussian, the "
        f"gain per frame is {per_frame(gain, count)} over {count:g} frames."
    )


def _log_unseen(lang: Lang, seen: set[int]) -> None:
    unseen = {phones[0] for phones in lang.phone_sets if seen.isdisjoint(phones)}
    alone = {phone for root in lang.roots if seen.isdisjoint(root.phones) for phone in root.phones}
    for phones, say, outcome in (
        (unseen & alone, log.warning, "get the Gaussian of all"),
        (unseen - alone, log.info, "share the leaves of others in their root"),
    ):
        if names := " ".join(name for name, phone in lang.phones.items() if phone in phones):
            say(f"These phones have no frames, and {outcome}: {names}")

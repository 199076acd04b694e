from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.arrays import sum_by
from adapt_tools.cli.command import AMOUNT, POSITIVE, option, program
from adapt_tools.cli.options.trees import AUTOMATIC_QUESTIONS
from adapt_tools.cli.tables.stats import read_total
from adapt_tools.tally import per_frame
from adapt_tools.errors import AdaptError
from adapt_tools.models.clustering import gaussian_criterion
from adapt_tools.models.contexts import CENTRE
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.train.gmm import single_gaussians, variance_floor
from adapt_tools.train.questions import phone_questions
from adapt_tools.train.tree_builder import TreeBuilder, TreeOptions
from adapt_tools.train.tree_stats import TreeStats


@program("<lang-dir> <tree-out> <model-out> <stats-rspecifier>...")
@option("max-leaves", 2000, "Stop splitting at this many leaves.", POSITIVE)
@option("min-gain", 300.0, "A split must gain more log-likelihood than this.", AMOUNT)
@option("min-count", 20.0, "Each side of a split must have this many frames.", AMOUNT)
@option("merge", True, "Then join leaves where that loses less than the last split gained.")
@AUTOMATIC_QUESTIONS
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
    contexts, moments = stats.contexts.astype(np.int32), stats.moments
    seen = set(contexts[:, CENTRE].tolist())
    if unknown := seen - set(lang.topology.hmm_index):
        raise AdaptError(f"The statistics have phone {min(unknown)}, which {folder} lacks.")
    _log_unseen(lang, seen)
    criterion = gaussian_criterion(variance_floor(moments))
    questions = phone_questions(lang, contexts, moments, criterion, automatic_questions)
    chosen = TreeOptions(max_leaves, min_gain, min_count, merge)
    builder = TreeBuilder(contexts, moments, criterion, questions, chosen)
    tree, pdfs = builder.build(lang.topology, lang.roots)
    leaves = sum_by(pdfs, moments, tree.num_pdfs)
    tree.to_file(tree_name)
    Model(tree.transitions(lang.topology), single_gaussians(leaves)).to_file(model_name)
    gain, count = criterion(leaves).sum() - criterion(leaves.sum(0)), leaves[:, 0].sum()
    log.info(
        f"Tied {len(contexts)} contexts to {len(leaves)} pdfs. Against one Gaussian, the gain per "
        f"frame is {per_frame(gain, count)} over {count:g} frames."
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

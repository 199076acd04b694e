from adapt_tools import log
from adapt_tools.cli.command import POSITIVE, option, program
from adapt_tools.errors import AdaptError
from adapt_tools.models.folders import read_occupancies
from adapt_tools.models.model import Model
from adapt_tools.models.regression_tree import MAX_LEAVES
from adapt_tools.train.speaker_clusters import build_regression_tree


@program("<model> <tree-out>", "<model> <occs> <tree-out>")
@option("leaves", 32, "The most regression classes that there can be.", POSITIVE)
def command(name: str, *files: str, leaves: int) -> None:
    """Build a regression class tree for est-mllr, bottom-up from a model's Gaussians.

    Without <occs>, the pdfs count as equally common.

    e.g.: adapt-tools build-regression-tree final.mdl final.occs regression.tree
    """
    if leaves > MAX_LEAVES:
        raise AdaptError(f"--leaves can be at most {MAX_LEAVES}.")
    model, occs = Model.from_file(name), "".join(files[:-1])
    tree = build_regression_tree(model.gmms, read_occupancies(occs, model), leaves)
    tree.to_file(files[-1])
    log.info(f"Clustered {len(tree.leaves)} Gaussians into {tree.num_leaves} leaves.")

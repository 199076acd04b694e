import numpy as np

from adapt_tools import log
from adapt_tools.cli.command import option, program
from adapt_tools.cli.options.graphs import read_tied_states
from adapt_tools.cli.options.speakers import REGRESSION_TREE
from adapt_tools.cli.tables.speakers import read_points
from adapt_tools.errors import AdaptError, NothingProcessedError
from adapt_tools.io.kaldi.codecs import MATRIX, TOKEN
from adapt_tools.io.kaldi.tables import read_map, write_map
from adapt_tools.models.model import Model
from adapt_tools.models.space import Space

_ARGUMENTS = "<key2cluster-rspecifier> <space-out> <weights-wspecifier>"


@program(f"<model> <tree> {_ARGUMENTS}", f"<space> {_ARGUMENTS}")
@option("cat", "", "Rspecifier of points in <space>. They are written again, for the new one.")
@REGRESSION_TREE
def command(source: str, *names: str, cat: str, regression_tree: str) -> None:
    """Start a language space from a GMM-HMM, or add clusters to a space.

    Each line of key2cluster has a language or a speaker, and the name of the cluster on which it
    starts with the weight 1. A new cluster's means are zero, so no likelihood changes.

    e.g.: adapt-tools init-space final.mdl tree ark:lang2cluster 0.mdl ark:0.weights
    """
    *tree, table, output, weights = names
    model = Model.from_file(source, sgmm=False)
    if tree and (model.space or model.clusters):
        raise AdaptError(f"{source} has clusters already. To add to a space, leave out the tree.")
    if tree:
        tied = read_tied_states(tree[0], source)
        model = model._replace(space=Space.empty(tied.tree, model.dim, model.num_phones))
    if not (clusters := read_map(table, TOKEN)):
        raise NothingProcessedError(f"Nothing was processed: {table} is empty.")
    old = model.require_space()
    space = old.with_clusters(clusters.values())
    added = len(space.names) - len(old.names)
    known = read_points(cat, model.with_tree(regression_tree)) if cat else {}
    points = {key: np.pad(point, ((0, 0), (0, added))) for key, point in known.items()}
    for key, name in clusters.items():
        point = points.setdefault(key, np.eye(1, 1 + len(space.names)))
        point[:, 1 + space.names.index(name)] = 1
    model._replace(space=space).to_file(output)
    write_map(weights, MATRIX, dict(sorted(points.items())))
    log.info(f"Added {added} clusters; the space has {' '.join(space.names)}.")

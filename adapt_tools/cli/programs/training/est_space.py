from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, POSITIVE, Parsed, option, program
from adapt_tools.cli.options.clusters import CAT_THRESHOLD
from adapt_tools.cli.options.speakers import REGRESSION_TREE
from adapt_tools.cli.options.trees import AUTOMATIC_QUESTIONS
from adapt_tools.cli.tables.speakers import read_points
from adapt_tools.cli.tables.stats import read_sums
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.stats import refuse_flawed, stats_codec
from adapt_tools.io.kaldi.tables import write_map
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train.space import SpaceStats, SpaceTrainer
from adapt_tools.train.tree_builder import TreeOptions


@program("<space-in> <weights-rspecifier> <space-out> <weights-wspecifier> <stats-rspecifier>...")
@option("build-trees", "", "A lang directory, with whose questions to rebuild the trees first.")
@option("min-gain", 500.0, "A split must gain more log-likelihood than this.", AMOUNT)
@option("min-count", 20.0, "Each side of a split must have this many frames.", AMOUNT)
@option("max-leaves", 1500, "Most leaves of one cluster's tree.", POSITIVE)
@AUTOMATIC_QUESTIONS
@option("only", "", "Clusters, like a:b, to update. The others and the bias then stay fixed.")
@option("ridge", 1.0, "Frames that hold each mean where it is.", Parsed("float", float, 1e-6))
@option("min-gaussian-occupancy", 10.0, "A Gaussian with a lower count keeps its variance.", AMOUNT)
@CAT_THRESHOLD
@REGRESSION_TREE
def command(
    source: str,
    weights_in: str,
    output: str,
    weights_out: str,
    *tables: str,
    build_trees: str,
    min_gain: float,
    min_count: float,
    max_leaves: int,
    automatic_questions: bool,
    only: str,
    ridge: float,
    min_gaussian_occupancy: float,
    cat_threshold: float,
    regression_tree: str,
) -> None:
    """Update a language space and its languages' points, from acc-train-stats --type=space.

    In order: the trees if asked, all means together, the bias cluster's other parameters, and the
    points.

    e.g.: adapt-tools est-space --build-trees=data/lang 0.mdl ark:0.weights \\
            1.mdl ark:1.weights ark:1.acc ark:2.acc
    """
    model = Model.from_file(source).with_tree(regression_tree)
    names, chosen = model.require_space().names, [name for name in only.split(":") if name]
    if unknown := [name for name in chosen if name not in names]:
        raise AdaptError(f"{source} has no cluster {unknown[0]}, only {' '.join(names)}.")
    points = read_points(weights_in, model)
    stats = {
        key: record for key, (record, *_) in read_sums(tables, stats_codec(SpaceStats)).items()
    }
    for key, record in stats.items():
        refuse_flawed(f"of {key}", record.flaw_for(model))
        if key not in points:
            raise AdaptError(f"{weights_in} has no point for {key}. Give it one with init-space.")
    if idle := [key for key in points if key not in stats and not only]:
        log.warning(f"There are no statistics for {' '.join(idle)}; those points stay.")
    frames = sum(record.count for record in stats.values())
    loglike = sum(record.loglike for record in stats.values())
    log.info(f"Overall avg like per frame = {per_frame(loglike, frames)} over {frames:g} frames.")

    trainer, clusters = SpaceTrainer(model, points, stats), [names.index(name) for name in chosen]
    reached = [trainer.objective()]

    def log_gain(what: str) -> None:
        reached.append(trainer.objective())
        log.info(f"Auxf impr from {what} is {per_frame(reached[-1] - reached[-2], frames)}.")

    if build_trees:
        lang = Lang(Path(build_trees))
        lang.check_model(model.transitions, source)
        limits = TreeOptions(max_leaves, min_gain, min_count, merge=False)
        for cluster in clusters or range(len(names)):
            if not trainer.build_tree(cluster, lang, limits, automatic_questions):
                log.warning(f"No frames have weight on cluster {names[cluster]}; its tree stays.")
        log_gain("trees")
    sparsity = trainer.update_means(ridge, clusters)
    log_gain("means")
    if not only:
        trainer.update_bias(min_gaussian_occupancy)
        log_gain("variances and mixture weights")
    trainer.update_points(cat_threshold)
    log_gain("points")
    trainer.model.to_file(output)
    write_map(weights_out, MATRIX, trainer.points)
    sizes = ", ".join(f"{name} {tree.num_pdfs}" for name, tree in zip(names, trainer.space.trees))
    log.info(f"Leaves: {sizes}. The sparsity of G is {100 * sparsity:.2f}%.")
    log.info(f"Overall auxf impr per frame is {per_frame(reached[-1] - reached[0], frames)}.")

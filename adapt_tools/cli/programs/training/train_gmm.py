from dataclasses import fields
from pathlib import Path
from typing import Any

from adapt_tools import log
from adapt_tools.cli.command import COUNT, INTEGERS, POSITIVE, option, program
from adapt_tools.cli.options.cmllr import CMLLR_OPTIONS, cmllr_factory
from adapt_tools.cli.options.speakers import MAX_COUNT, NUM_PASSES
from adapt_tools.cli.options.threads import JOB_OPTIONS
from adapt_tools.cli.options.trees import TREE_OPTIONS
from adapt_tools.errors import AdaptError
from adapt_tools.features.pipeline import FeaturePipeline
from adapt_tools.io.corpus.recordings import open_transcribed_data
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.jobs import Parallelism
from adapt_tools.models.lang import Lang
from adapt_tools.train.schedule import Stage, flaw_in_stage
from adapt_tools.train.tree_builder import TreeOptions


@program("<data-dir> <lang-dir> <ali-dir> <model-dir>", "<data-dir> <lang-dir> <model-dir>")
@option("type", "tri", "The kind of stage.", ("mono", "tri", "lda", "hlda", "sat", "more"))
@option("max-leaves", 2000, "Most leaves of the tree.", POSITIVE)
@option("gaussians", 10000, "Gaussians in all.", COUNT)
@option("iterations", 24, "The Gaussians are split during the first three quarters.", POSITIVE)
@option("realign", "6:12:18", "The iterations that start with new alignments.", INTEGERS)
@option("retransform", "2:4:6:12", "Those with a new MLLT, or new fMLLR for SAT.", INTEGERS)
@option("context", 4, "Frames spliced on each side, for LDA.", COUNT)
@option("dim", 40, "Dimensions that LDA or HLDA keeps.", POSITIVE)
@option("blocks", "", "For hlda, like 13:3:26: columns of cepstra, then of other kinds.", INTEGERS)
@option("cmvn-opts", "", "Options of apply-cmvn, for mono. Later models inherit them.")
@option("delta-opts", "", "Options of add-deltas, likewise.")
@option("seed", 0, "For the directions in which Gaussians are split.", COUNT)
@TREE_OPTIONS
@CMLLR_OPTIONS
@NUM_PASSES
@MAX_COUNT
@JOB_OPTIONS
def command(*folders: str, cmvn_opts: str, delta_opts: str, max_leaves: int, **given: Any) -> None:
    """Run one stage of train between Kaldi's folders. The step train_gmm.sh calls it.

    <data-dir> has features. <ali-dir> has an earlier model and its alignments, and --type=mono has
    none. Unlike train, it takes the words as they are typed, and keeps every aligned utterance.

    With --type=hlda, the cepstra and three orders of their deltas are projected by HLDA. Each other
    block is kept without deltas, and every block gets a semi-tied transform of its own.

    e.g.: adapt-tools train-gmm --type=sat data/train data/lang exp/tri2_ali exp/tri3
    """
    from adapt_tools.workflows.training.accumulating import Fmllr
    from adapt_tools.workflows.training.gmm_stage import Tuning
    from adapt_tools.workflows.training.single_stage import train_stage

    def take(*names: str) -> dict[str, Any]:
        return {name: given.pop(name) for name in names if name in given}

    stage = Stage(leaves=max_leaves, **take(*(item.name for item in fields(Stage))))
    if stage.blocks and (flaw := flaw_in_stage(stage)):
        raise AdaptError(f"{flaw}.")
    tree = TreeOptions(max_leaves, **take("min_gain", "min_count", "merge"))
    parallelism, passes = Parallelism(**take(*Parallelism._fields)), take("num_passes", "max_count")
    automatic_questions = given.pop("automatic_questions")
    tuning = Tuning(tree, automatic_questions, Fmllr(cmllr_factory(given), **passes))

    data_dir, lang, *ali_dir, out = map(Path, folders)
    if (stage.type == "mono") == bool(ali_dir):
        raise AdaptError("Every --type needs an <ali-dir>, except mono, which takes none.")
    if ali_dir and ali_dir[0].resolve() == out.resolve():
        raise AdaptError("The new model needs a folder of its own.")
    start = ali_dir[0] if ali_dir else FeaturePipeline.from_options(cmvn_opts, delta_opts)
    data = open_transcribed_data(data_dir)
    system = train_stage(stage, tuning, data, Lang(lang), start, out, parallelism)
    (out / "log").mkdir(exist_ok=True)
    for number, loglike in enumerate(system.loglikes, 1):
        write_text(
            out / "log" / f"update.{number}.log", f"Overall avg like per frame = {loglike:g}.\n"
        )
    log.info(f"Trained {stage.type}: {system.summary}.")

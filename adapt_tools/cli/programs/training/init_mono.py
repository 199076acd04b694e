from contextlib import closing
from itertools import islice
from pathlib import Path

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.errors import NothingProcessedError
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.models.checks import check_same_dimension, flaw_in_features
from adapt_tools.models.lang import Lang
from adapt_tools.train.initial_models import FLAT_START_UTTERANCES, flat_start


@program("<lang-dir> <feats-rspecifier> <tree-out> <model-out>")
def command(folder: str, feats: str, tree_name: str, model_name: str) -> None:
    """Make a flat-start monophone model, in which every pdf is the same Gaussian.

    e.g.: adapt-tools init-mono data/lang scp:feats.scp tree 0.mdl
    """
    lang = Lang(Path(folder))
    with closing(read_table(feats, MATRIX)) as records:
        sound = (record for record in records if not flaw_in_features(record[1]))
        sample = dict(islice(sound, FLAT_START_UTTERANCES))
    if not sample:
        raise NothingProcessedError(f"Nothing was processed: {feats} has no usable features.")
    for key, frames in sample.items():
        check_same_dimension(key, frames, next(iter(sample.values())).shape[1])
    tree, model = flat_start(lang, list(sample.values()))
    tree.to_file(tree_name)
    model.to_file(model_name)
    log.info(f"Made a model of {model.gmms.num_pdfs} pdfs in {model.dim} dimensions.")

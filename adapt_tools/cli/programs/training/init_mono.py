from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from adapt_tools import log
from adapt_tools.cli.command import program
from adapt_tools.errors import NothingProcessedError
from adapt_tools.io.kaldi.codecs import MATRIX
from adapt_tools.io.kaldi.tables import read_table
from adapt_tools.models.checks import check_same_dimension, flaw_in_features
from adapt_tools.models.clustering import moments_of
from adapt_tools.models.lang import Lang
from adapt_tools.models.model import Model
from adapt_tools.train.gmm import single_gaussians
from adapt_tools.train.tree_builder import monophone_tree

_UTTERANCES = 10  # Only the first update's unseen pdfs keep this Gaussian.


@program("<lang-dir> <feats-rspecifier> <tree-out> <model-out>")
def command(folder: str, feats: str, tree_name: str, model_name: str) -> None:
    """Make a flat-start monophone model, in which every pdf is the same Gaussian.

    e.g.: adapt-tools init-mono data/lang scp:feats.scp tree 0.mdl
    """
    lang = Lang(Path(folder))
    with closing(read_table(feats, MATRIX)) as records:
        sample = dict(islice(((k, x) for k, x in records if not flaw_in_features(x)), _UTTERANCES))
    if not sample:
        raise NothingProcessedError(f"Nothing was processed: {feats} has no usable features.")
    for key, frames in sample.items():
        check_same_dimension(key, frames, next(iter(sample.values())).shape[1])
    moments = moments_of(np.concatenate(list(sample.values()))).sum(0)
    tree = monophone_tree(lang.topology, lang.phone_sets)
    gmms = single_gaussians(np.tile(moments, (tree.num_pdfs, 1)))
    tree.to_file(tree_name)
    Model(tree.transitions(lang.topology), gmms).to_file(model_name)
    log.info(f"Made a model of {gmms.num_pdfs} pdfs in {gmms.dim} dimensions.")

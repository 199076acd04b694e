from adapt_tools.adapt.silence import weight_silence
from adapt_tools.adapt.speaker import Block, in_blocks
from adapt_tools.cli.command import INTEGERS, option, program
from adapt_tools.cli.corpus import open_groups
from adapt_tools.cli.stats_tables import ANY_STATS
from adapt_tools.cli.tally import Tally
from adapt_tools.errors import AdaptError
from adapt_tools.io.codecs import ALIGNMENT_AS_POSTERIORS, GAUSSIAN_POSTERIORS, POSTERIORS
from adapt_tools.io.stats import Stats
from adapt_tools.io.tables import TableWriter
from adapt_tools.models.model import Model
from adapt_tools.train.gmm import GmmStats
from adapt_tools.train.projections import LdaStats, MlltStats
from adapt_tools.train.tree_stats import TreeStats

_LABELS = {"ali": ALIGNMENT_AS_POSTERIORS, "post": POSTERIORS, "gpost": GAUSSIAN_POSTERIORS}
_ACCEPTED = {"gmm": _LABELS, "lda": ("ali", "post"), "mllt": ("ali", "post"), "tree": ("ali",)}


@program("<model> <feats-rspecifier> <labels-rspecifier> <stats-wspecifier>")
@option("type", "gmm", "Kind of statistics.", tuple(_ACCEPTED))
@option("labels", "ali", "Alignments, posteriors or Gaussian posteriors.", tuple(_LABELS))
@option(
    "silence-phones", "", "Like 1:2:3. lda and mllt skip them; tree skips their context.", INTEGERS
)
def command(
    model_name: str,
    feats: str,
    source: str,
    output: str,
    *,
    type: str,
    labels: str,
    silence_phones: tuple[int, ...],
) -> None:
    """Accumulate statistics for est-gmm, est-lda, est-mllt or build-tree.

    They are one record, with the key "all". For lda and tree, the model only explains the labels.

    e.g.: adapt-tools acc-train-stats 1.mdl scp:feats.scp 'ark:gunzip -c ali.1.gz |' ark:1.acc
    """
    if labels not in _ACCEPTED[type]:
        raise AdaptError(f"--type={type} needs --labels={' or '.join(_ACCEPTED[type])}.")
    model, tally = Model.from_file(model_name), Tally()
    is_silence = model.transitions.in_phones(silence_phones)
    any_dim = type in ("lda", "tree")
    stats: Stats | None
    with TableWriter(output, ANY_STATS) as writer:
        with open_groups(
            model, feats, source, "", tally, _LABELS[labels], any_dim=any_dim
        ) as groups:
            utterances = (utterance for _, group in groups for utterance in group)
            speech = (Block(x, weight_silence(p, is_silence, 0)) for x, p in in_blocks(utterances))
            if type == "tree":
                stats = TreeStats.accumulate(model.transitions, utterances, silence_phones)
            elif type == "gmm":
                stats = GmmStats.accumulate(model, in_blocks(utterances))
            else:
                stats = (LdaStats if type == "lda" else MlltStats).accumulate(model, speech)
        tally.log_files(labels)
        tally.require_some(feats)
        writer.write("all", (stats,))

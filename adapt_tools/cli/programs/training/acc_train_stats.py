from collections.abc import Iterator

from adapt_tools.adapt.adaptation import Adaptation
from adapt_tools.adapt.adapted import AdaptedModel
from adapt_tools.adapt.silence import weight_silence
from adapt_tools.arrays import Floats
from adapt_tools.cli.command import INTEGERS, option, program
from adapt_tools.cli.options.speakers import GSELECT, REGRESSION_TREE, SPK2UTT, SPK_VECS
from adapt_tools.cli.options.threads import NUM_THREADS
from adapt_tools.cli.tables.labelled import open_groups
from adapt_tools.cli.tables.speakers import Adaptations, read_points
from adapt_tools.cli.tables.stats import ANY_STATS
from adapt_tools.errors import AdaptError
from adapt_tools.features.blocks import Block, in_blocks
from adapt_tools.io.kaldi.codecs import ALIGNMENT_AS_POSTERIORS, GAUSSIAN_POSTERIORS, POSTERIORS
from adapt_tools.io.kaldi.posteriors import Posteriors
from adapt_tools.io.kaldi.stats import Stats
from adapt_tools.io.kaldi.tables import TableWriter
from adapt_tools.models.model import Model
from adapt_tools.models.sgmm import SpeakerSgmm
from adapt_tools.tally import Tally
from adapt_tools.train.gmm import GmmStats
from adapt_tools.train.projections import LdaStats, MlltStats
from adapt_tools.train.sgmm.stats import SgmmStats
from adapt_tools.train.space import SpaceStats
from adapt_tools.train.tree_stats import TreeStats
from adapt_tools.workers import Mapper, Workers
from adapt_tools.workflows.labelled import Groups

_LABELS = {"ali": ALIGNMENT_AS_POSTERIORS, "post": POSTERIORS, "gpost": GAUSSIAN_POSTERIORS}
_ACCEPTED = {
    "gmm": tuple(_LABELS),
    "sgmm": ("ali", "post"),
    "lda": ("ali", "post"),
    "mllt": ("ali", "post"),
    "tree": ("ali",),
    "space": ("ali", "post"),
}


@program("<model> <feats-rspecifier> <labels-rspecifier> <stats-wspecifier>")
@option("type", "gmm", "Kind of statistics.", tuple(_ACCEPTED))
@option("labels", "ali", "Alignments, posteriors or Gaussian posteriors.", tuple(_LABELS))
@option(
    "silence-phones", "", "Like 1:2:3. lda and mllt skip them; tree skips their context.", INTEGERS
)
@SPK2UTT
@SPK_VECS
@GSELECT
@option("cat", "", "Rspecifier of the points in a space, keyed as --spk2utt is.")
@REGRESSION_TREE
@NUM_THREADS
def command(
    model_name: str,
    feats: str,
    source: str,
    output: str,
    *,
    type: str,
    labels: str,
    silence_phones: tuple[int, ...],
    spk2utt: str,
    spk_vecs: str,
    gselect: str,
    cat: str,
    regression_tree: str,
    num_threads: int,
) -> None:
    """Accumulate statistics for est-gmm, est-sgmm, est-lda, est-mllt, est-space or build-tree.

    They are one record, with the key "all", but a space has one for each language of --spk2utt.
    For lda and tree, the model only explains the labels.

    e.g.: adapt-tools acc-train-stats 1.mdl scp:feats.scp 'ark:gunzip -c ali.1.gz |' ark:1.acc
    """
    if labels not in _ACCEPTED[type]:
        raise AdaptError(f"--type={type} needs --labels={' or '.join(_ACCEPTED[type])}.")
    any_dim = type in ("lda", "tree")
    model, tally = Model.from_file(model_name, sgmm=None if any_dim else type == "sgmm"), Tally()
    if spk_vecs and model.sgmm.speaker_weight_projections is not None:
        raise AdaptError(
            f"{model_name} has speaker-dependent weights, which cannot be trained here. "
            "Use sgmm2-acc-stats, or give it a new speaker subspace with init-sgmm."
        )
    if (type == "space") != bool(cat):
        raise AdaptError("--type=space and --cat go together.")
    is_silence = model.transitions.in_phones(silence_phones)
    stats: Stats | None = None
    with TableWriter(output, ANY_STATS) as writer, Workers(num_threads) as workers:
        with open_groups(
            model, feats, source, spk2utt, tally, _LABELS[labels], any_dim=any_dim, gselect=gselect
        ) as groups:
            utterances, mapper = (one for _, group in groups for one in group), workers.map
            speech = (Block(x, weight_silence(p, is_silence, 0)) for x, p in in_blocks(utterances))
            if type == "tree":
                stats = TreeStats.accumulate(model.transitions, utterances, silence_phones, mapper)
            elif type == "space":
                for key, language_stats in _for_space(
                    model.with_tree(regression_tree), groups, cat, mapper
                ):
                    writer.write(key, (language_stats,))
            elif type == "sgmm":  # Without speaker vectors, a block may span speakers.
                stats = _for_sgmm(
                    model, groups if spk_vecs else [("", utterances)], spk_vecs, mapper
                )
            elif type == "gmm":
                stats = GmmStats.accumulate(model, in_blocks(utterances), mapper)
            else:
                stats = (LdaStats if type == "lda" else MlltStats).accumulate(model, speech, mapper)
        tally.log_files(labels)
        tally.require_some(feats)
        if stats:
            writer.write("all", (stats,))


def _for_space(
    model: Model, groups: Groups, cat: str, mapper: Mapper
) -> Iterator[tuple[str, SpaceStats]]:
    model.require_space()
    points = read_points(cat, model)
    for key, utterances in groups:
        if key not in points:
            raise AdaptError(f"{cat} has no point for {key}. Is --spk2utt given, by language?")
        language = AdaptedModel(model, model.pdf_classes(()), Adaptation(cat=points[key]))
        if stats := SpaceStats.of_blocks(model, language, in_blocks(utterances), mapper):
            yield key, stats


def _for_sgmm(model: Model, groups: Groups, spk_vecs: str, mapper: Mapper) -> SgmmStats:
    def jobs() -> Iterator[tuple[SpeakerSgmm, Floats, Posteriors]]:
        for key, utterances in groups:
            speaker = SpeakerSgmm(model.sgmm, vectors.get_or_warn(key).spk_vecs)
            yield from ((speaker, x, model.on_pdfs(post)) for x, post in in_blocks(utterances))

    with Adaptations(model, False, {"spk_vecs": spk_vecs}) as vectors:
        return SgmmStats.accumulate(model.sgmm, jobs(), mapper)

from typing import Any

import numpy as np

from adapt_tools import log
from adapt_tools.cli.command import AMOUNT, COUNT, LIMIT, fixed, ignored, option, program
from adapt_tools.cli.loops.sgmm2_updates import OUTPUT_OPTIONS, log_gains, possible_flags, read_accs
from adapt_tools.cli.options.sgmm2 import MAX_COND, update_flags
from adapt_tools.io.kaldi.matrices import write_vector
from adapt_tools.io.kaldi.writer import write_object
from adapt_tools.models.model import Model
from adapt_tools.tally import per_frame
from adapt_tools.train.gmm import allocate, update_transitions
from adapt_tools.train.sgmm import growth, subspaces
from adapt_tools.train.sgmm.updates import MaximumLikelihood


@program("<model-in> <stats-in> <model-out>")
@update_flags("vMNwucSt")
@option("tau-c", 2.0, "Added to the count of each substate's weight.", AMOUNT)
@option("cov-floor", 0.025, "Floor on covariances, as a fraction of their average.", AMOUNT)
@option("cov-diag-ratio", 2.0, "With fewer frames a dimension, a covariance is diagonal.", LIMIT)
@option("weight-projections-iters", 3, "Newton steps for w.", COUNT)
@option("max-impr-u", 0.25, "The most that a step in u may gain for each frame.", AMOUNT)
@MAX_COND
@option("renormalize-v", True, "Give the substates' vectors unit scatter.")
@option("transition-floor", 0.01, "Floor on transition probabilities.", AMOUNT)
@option("transition-min-count", 5.0, "Least count for updating a state's transitions.", AMOUNT)
@option("split-substates", 0, "Then split until there are about this many.", COUNT)
@option("power", 0.2, "A group's share of them follows its count to this power.", AMOUNT)
@option("min-count", growth.MIN_COUNT_TO_SPLIT, "Least count for each of them.", AMOUNT)
@option("perturb-factor", 0.01, "How far the halves move, in standard deviations.", AMOUNT)
@option("increase-phn-dim", 0, "Then lengthen the substates' vectors towards this.", COUNT)
@option("increase-spk-dim", 0, "Then lengthen the speakers' vectors towards this.", COUNT)
@option("spk-dep-weights", False, "If that makes a speaker subspace, it also has weights.")
@option("remove-speaker-space", False, "Last, drop the speaker subspace, as for an .alimdl.")
@option("write-occs", "", "File for each pdf's count.")
@OUTPUT_OPTIONS
@ignored("max-cond-split", 100.0, "splitting adds a small ridge")
@fixed("renormalize-n", False)
@fixed("share-for-pdfs", False)
@fixed("tau-map-m", 0.0)
def command(
    source: str,
    stats: str,
    output: str,
    *,
    update_flags: str,
    renormalize_v: bool,
    transition_floor: float,
    transition_min_count: float,
    split_substates: int,
    power: float,
    min_count: float,
    perturb_factor: float,
    increase_phn_dim: int,
    increase_spk_dim: int,
    spk_dep_weights: bool,
    remove_speaker_space: bool,
    write_occs: str,
    binary: bool,
    **options: Any,
) -> None:
    """Update an SGMM by maximum likelihood.

    e.g.: sgmm2-est --update-flags=vMwSct 1.mdl 'sgmm2-sum-accs - 1.*.acc |' 2.mdl
    """
    model = Model.from_file(source, sgmm=True)
    flags, transitions = possible_flags(model, update_flags), model.transitions
    accs, auxiliary = read_accs(stats, model, flags)
    if "t" in flags:
        counts = accs.transition_counts[1:]
        transitions = update_transitions(
            transitions, counts, transition_floor, transition_min_count
        )
    sgmm, gains = MaximumLikelihood(auxiliary, **options).update(model.sgmm, flags)
    if renormalize_v:
        sgmm = subspaces.renormalize(sgmm, auxiliary.counts)
    if split_substates:
        counts, sizes = auxiliary.stats.counts, sgmm.substates.group_sizes
        # Kaldi shares them out afresh, and a group that has more than its share keeps them.
        of_groups = growth.group_counts(sgmm, counts)
        shares = allocate(of_groups, np.ones_like(sizes), split_substates, power, min_count)
        sgmm = growth.split_substates(sgmm, counts, np.maximum(shares, sizes), perturb_factor)
    if increase_phn_dim:
        sgmm = subspaces.widen_subspace(sgmm, increase_phn_dim)
    if increase_spk_dim:
        sgmm = subspaces.widen_speaker_subspace(sgmm, increase_spk_dim, spk_dep_weights)
    if remove_speaker_space:
        sgmm = subspaces.remove_speaker_subspace(sgmm)
    if write_occs:
        write_object(write_occs, write_vector, auxiliary.stats.occupancies(model.sgmm), binary)
    Model(transitions, sgmm).to_file(output, binary)
    log_gains(gains, accs.count)
    average = per_frame(accs.loglike, accs.count)
    log.info(f"Overall data likelihood is {average} over {accs.count:g} frames.")
    log.info(f"Written model to {output}, with {len(sgmm.vectors)} substates.")

from adapt_tools import log
from adapt_tools.cli.command import COUNT, option, program
from adapt_tools.errors import AdaptError
from adapt_tools.models.model import Model, read_transitions
from adapt_tools.models.ubm import FullGmm
from adapt_tools.train.sgmm.growth import initial_sgmm
from adapt_tools.train.sgmm.subspaces import remove_speaker_subspace, widen_speaker_subspace


@program("<model> <ubm> <sgmm-out>", "<sgmm-in> <sgmm-out>")
@option("subspace-dim", 0, "Length of a substate's vector; by default the features' plus 1.", COUNT)
@option("speaker-dim", 0, "Length of a speaker's vector; at most the features' is used.", COUNT)
@option("diagonal", False, "Diagonal covariances, which est-sgmm keeps so.")
def command(source: str, *names: str, subspace_dim: int, speaker_dim: int, diagonal: bool) -> None:
    """Start an SGMM from a UBM and any model's states, or give one a new speaker subspace.

    e.g.: adapt-tools init-sgmm tri/final.mdl ubm/final.ubm 1.mdl
          adapt-tools init-sgmm --speaker-dim=39 sgmm/final.mdl 1.mdl
    """
    if len(names) == 2:
        transitions, ubm = read_transitions(source), FullGmm.from_file(names[0])
        if subspace_dim > (most := ubm.means.shape[1] + 1):
            raise AdaptError(f"With {names[0]}, --subspace-dim can be at most {most}.")
        sgmm = initial_sgmm(ubm, transitions.num_pdfs, subspace_dim or most, diagonal)
    elif subspace_dim or diagonal:
        raise AdaptError("--subspace-dim and --diagonal are for a new SGMM, from a <ubm>.")
    else:
        model = Model.from_file(source)
        transitions, sgmm = model.transitions, model.sgmm
    sgmm = widen_speaker_subspace(remove_speaker_subspace(sgmm), speaker_dim)
    Model(transitions, sgmm).to_file(names[-1])
    log.info(
        f"Wrote an SGMM of {sgmm.num_pdfs} pdfs and {sgmm.num_gaussians} Gaussians, with subspaces "
        f"of {sgmm.subspace_dim} and, for speakers, {sgmm.speaker_dim}."
    )

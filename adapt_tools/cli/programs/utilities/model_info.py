from adapt_tools.cli.command import program
from adapt_tools.folders.opening import read_model
from adapt_tools.io.kaldi.symbols import write_rows


@program("<model>")
def command(name: str) -> None:
    """Print the sizes of a model, one a line, for people and for scripts.

    <model> is as for transcribe. Only an SGMM with speaker vectors has speaker-dimensions.

    e.g.: adapt-tools model-info exp/tri3
    """
    model = read_model(name)
    facts = {
        "dimensions": model.dim,
        "phones": len(model.transitions.topology.hmm_index),
        "transition-ids": model.transitions.num_ids,
        "pdfs": model.densities.num_pdfs,
        "gaussians": model.sgmm.num_gaussians if model.is_sgmm else len(model.gmms.weights),
    }
    if model.is_sgmm:
        facts["substates"] = len(model.sgmm.vectors)
        if model.sgmm.speaker_dim:
            facts["speaker-dimensions"] = model.sgmm.speaker_dim
    write_rows("-", facts.items())

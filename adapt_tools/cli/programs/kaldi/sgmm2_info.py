from collections.abc import Iterator

import numpy as np

from adapt_tools.cli.command import option, program
from adapt_tools.io.streams.outputs import write_text
from adapt_tools.models.model import Model


@program("<model-in>...")
@option("sgmm2-detailed", False, "Also print each pdf's number of substates.")
@option("trans-detailed", False, "Also print each transition state's number of transitions.")
def command(*names: str, sgmm2_detailed: bool, trans_detailed: bool) -> None:
    """Print the sizes of SGMMs, in the layout that Kaldi's scripts parse.

    e.g.: sgmm2-info final.mdl
    """
    models = (Model.from_file(name, sgmm=True) for name in names)
    lines = (line for model in models for line in _lines(model, sgmm2_detailed, trans_detailed))
    write_text("-", "".join(f"{line}\n" for line in lines))


def _lines(model: Model, each_pdf: bool, each_state: bool) -> Iterator[str]:
    sgmm, layout, transitions = model.sgmm, model.sgmm.substates, model.transitions
    yield from ("", f"Model file: {model.name}", " SGMM information:")
    yield _fact("  # of HMM states", sgmm.num_pdfs)
    yield _fact("  # of Gaussians per state", sgmm.num_gaussians)
    yield _fact("  Dimension of phone vector space", sgmm.subspace_dim)
    yield _fact("  Dimension of speaker vector space", sgmm.speaker_dim)
    yield _fact("  Dimension of feature vectors", sgmm.dim)
    if each_pdf:
        for pdf, size in enumerate(layout.sizes.tolist()):
            yield _fact(f"  # of substates for state {pdf}", size)
    yield _fact("  Total # of mixture weights", len(sgmm.mixture_weights))
    yield _fact("  Total # of groups of pdfs", len(layout.group_sizes))
    yield _fact("  Total # of substates", len(sgmm.vectors))
    yield from ("", "Transition model information:")
    yield _fact(" # of HMM states", transitions.num_pdfs)
    yield _fact(" # of transition states", len(transitions.states))
    if each_state:
        for state, size in enumerate(np.diff(transitions.first_id).tolist(), 1):
            yield _fact(f"  # of transition ids for state {state}", size)
    yield _fact("  Total # of transition ids", transitions.num_ids)


def _fact(label: str, value: int) -> str:
    return f"{label:<39} {value}"

"""What the programs that build graphs share."""

from adapt_tools.cli.command import AMOUNT, option, options
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.model import read_transitions
from adapt_tools.models.tree import Tree

TRANSITION_SCALES = options(
    option("transition-scale", 1.0, "Weight of the choice between ways out of a state.", AMOUNT),
    option("self-loop-scale", 0.1, "Weight of the choice between staying and leaving.", AMOUNT),
)


def read_tied_states(tree: str, model: str) -> TiedStates:
    """Read a tree and the transition model that goes with it."""
    return TiedStates(Tree.from_file(tree), read_transitions(model), model)

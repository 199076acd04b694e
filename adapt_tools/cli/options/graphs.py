"""What the programs that build graphs share."""

from adapt_tools.cli.command import AMOUNT, COUNT, Decorator, option, options
from adapt_tools.cli.options.folders import GUESS_OPTIONS
from adapt_tools.models.contexts import TiedStates
from adapt_tools.models.model import read_transitions
from adapt_tools.models.tree import Tree

TRANSITION_SCALES = options(
    option("transition-scale", 1.0, "Weight of the choice between ways out of a state.", AMOUNT),
    option("self-loop-scale", 0.1, "Weight of the choice between staying and leaving.", AMOUNT),
)
ADD_WORDS = option("add-words", False, "Also recognise the dictionary's words that --arpa lacks.")


def arpa_options(max_ngrams: int) -> Decorator:
    """Declare the options that say what a graph gets of --arpa."""
    return options(
        option(
            "max-ngrams",
            max_ngrams,
            "The graph gets at most this many n-grams of --arpa beyond the unigrams, and the whole "
            "model rescores its lattices. 0 means all.",
            COUNT,
        ),
        ADD_WORDS,
        GUESS_OPTIONS,
    )


def read_tied_states(tree: str, model: str) -> TiedStates:
    """Read a tree and the transition model that goes with it."""
    return TiedStates(Tree.from_file(tree), read_transitions(model), model)

"""Options of the programs that build decision trees."""

from adapt_tools.cli.command import AMOUNT, option, options
from adapt_tools.train.tree_builder import MIN_GAIN

AUTOMATIC_QUESTIONS = option(
    "automatic-questions",
    True,
    "Also ask about clusters of phones found in the data. They mislead for phones that have none.",
)
TREE_OPTIONS = options(
    option("min-gain", MIN_GAIN, "A split must gain more log-likelihood than this.", AMOUNT),
    option("min-count", 20.0, "Each side of a split must have this many frames.", AMOUNT),
    option("merge", True, "Then join leaves where that loses less than the last split gained."),
    AUTOMATIC_QUESTIONS,
)

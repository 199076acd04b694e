"""Options of the programs that build decision trees."""

from adapt_tools.cli.command import option

AUTOMATIC_QUESTIONS = option(
    "automatic-questions",
    True,
    "Also ask about clusters of phones found in the data. They mislead for phones that have none.",
)

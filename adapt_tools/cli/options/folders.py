"""Options of the one-command programs, which take folders in place of tables."""

from adapt_tools.cli.command import INTEGERS, Parsed, option, options
from adapt_tools.errors import AdaptError
from adapt_tools.io.kaldi.numbers import parse_integer

CHANNEL = option(
    "channel",
    -1,
    "The channel of every recording, from 0. By default the first, or each tier's own.",
    Parsed("int", parse_integer, lowest=-1),
)
GUESS_OPTIONS = options(
    option(
        "guesses",
        "",
        "Guess the pronunciations of words that the dictionary lacks, and keep them in this file. "
        "You may correct it, and run again.",
    ),
    option("g2p", "", "An MFA model to guess with. By default, one is learnt from the dictionary."),
)

FOLDER_OPTIONS = options(
    option(
        "mfcc-config",
        "",
        "File of feature options, for audio. They are laid over the model's: those in its "
        "mfcc.conf, or in the conf/mfcc.conf of the recipe that holds it.",
    ),
    CHANNEL,
    option("silence-phones", "", "Like 1:2:3. By default, those that the folders imply.", INTEGERS),
)


def check_guess_options(guesses: str, g2p: str) -> None:
    """Raise if a model is named whose guesses have nowhere to go."""
    if g2p and not guesses:
        raise AdaptError("--g2p needs --guesses=FILE, to keep its pronunciations in.")

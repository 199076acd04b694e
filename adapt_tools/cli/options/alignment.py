"""The options that force-align and adapt-model share."""

from adapt_tools.cli.command import LIMIT, option, options
from adapt_tools.cli.options.folders import FOLDER_OPTIONS
from adapt_tools.decode.alignment import Beams

ALIGNMENT_OPTIONS = options(
    option("exact", False, "Force every word on the speech, and skip none of either."),
    option("language", "", "Align numbers as words of this language, such as en or de_CH."),
    FOLDER_OPTIONS,
    option("beam", Beams().beam, "Paths this far behind the best are dropped.", LIMIT),
    option("retry-beam", Beams().retry_beam, "The widest beam to try, where that fails.", LIMIT),
)

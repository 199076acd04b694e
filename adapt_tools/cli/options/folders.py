"""Options of the one-command programs, which take folders in place of tables."""

from adapt_tools.cli.command import INTEGERS, option, options

FOLDER_OPTIONS = options(
    option(
        "mfcc-config",
        "",
        "File of the feature options that the model was trained with, for audio. By default, the "
        "model's mfcc.conf, or the conf/mfcc.conf of the recipe that holds it.",
    ),
    option("silence-phones", "", "Like 1:2:3. By default, those that the folders imply.", INTEGERS),
)

"""The options that say where the one-command programs get their speakers from."""

from adapt_tools.cli.command import COUNT, option, options

SPEAKER_OPTIONS = options(
    option(
        "speakers",
        "given",
        "auto groups the speech that has no speaker by voice, and finds the turns in long "
        "recordings. channels takes each channel for a speaker.",
        ("given", "auto", "channels"),
    ),
    option("num-speakers", 0, "How many voices auto is to find, if you know. Implies auto.", COUNT),
)

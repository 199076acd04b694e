"""The option that chooses between the binary and the text form of a file."""

from adapt_tools.cli.command import option

BINARY = option("binary", True, "Write in binary.")

"""The option that sets the number of `Workers`."""

from adapt_tools.cli.command import POSITIVE, option

NUM_THREADS = option("num-threads", 1, "Threads that share the computation.", POSITIVE)

"""The options that spread work over threads and jobs."""

from adapt_tools.cli.command import POSITIVE, option, options

NUM_THREADS = option("num-threads", 1, "Threads that share the computation.", POSITIVE)
JOB_OPTIONS = options(
    NUM_THREADS,
    option(
        "nj", 1, "Jobs among which the speakers are divided, each with those threads.", POSITIVE
    ),
    option("cmd", "", "What runs the jobs, such as run.pl or queue.pl. By default they run here."),
)

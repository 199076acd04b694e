"""The options that spread work over threads and jobs."""

from adapt_tools.cli.command import POSITIVE, ignored, option, options

NUM_THREADS = option("num-threads", 1, "Threads that share the computation.", POSITIVE)
PARALLEL_OPTIONS = options(
    NUM_THREADS, ignored("num-threads-total", 0, "one utterance more than the threads is held")
)
JOB_OPTIONS = options(
    NUM_THREADS,
    option(
        "nj", 1, "Jobs among which the speakers are divided, each with those threads.", POSITIVE
    ),
    option("cmd", "", "What runs the jobs, such as run.pl or queue.pl. By default they run here."),
)

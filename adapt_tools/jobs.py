"""Jobs for `--nj` and `--cmd`: the same work in this process, in others, or on a cluster.

A task is a function of one part of the data and some threads, which yields results. To run it
elsewhere, it is pickled to a private folder on the shared disk, and its results come back likewise.
"""

import pickle
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from adapt_tools import log
from adapt_tools.errors import AdaptError
from adapt_tools.io.streams import pipes
from adapt_tools.io.streams.outputs import Output, draft_of
from adapt_tools.workers import Workers

P = TypeVar("P")
R = TypeVar("R")

_SHELL_SIGN = re.compile(r"[^A-Za-z0-9_./+,:=@%^\x80-\U0010ffff-]")
_LOG_LINE = re.compile(r"^(WARNING|ERROR) \(\S+\) (.*)", re.MULTILINE)


class Parallelism(NamedTuple):
    """The options --nj, --cmd and --num-threads. The threads are those of each job."""

    nj: int = 1
    cmd: str = ""
    num_threads: int = 1


class Jobs:
    """Runs a task on each part of the data. One job without a runner stays in this process.

    log_folder: for the jobs' logs and messages, on a disk that they share.
    memory: what a job asks a scheduler for, unless the runner's own options say.
    """

    def __init__(self, options: Parallelism, log_folder: Path, memory: str = "2G") -> None:
        self.options, self._folder, self._memory = options, log_folder, memory
        self._warned: set[str] = set()
        # As in a recipe, spaces divide the runner's words, unless they follow a backslash.
        words = re.findall(r"(?:\\.|\S)+", options.cmd)
        self._runner = [re.sub(r"\\(.)", r"\1", word) for word in words]
        if self._runner and (_SHELL_SIGN.search(str(log_folder)) or "JOB" in str(log_folder)):
            raise AdaptError(
                f"{self._runner[0]} cannot write logs in '{log_folder}', whose name has JOB, a "
                "space, or a sign that a shell would act on. Rename it, or leave out --cmd."
            )

    @contextmanager
    def run(
        self, name: str, task: Callable[[P, Workers], Iterable[R]], parts: Sequence[P]
    ) -> Iterator[list[Iterator[R]]]:
        """Give each job's results, to be read in order. The logs are called NAME.JOB.log."""
        if len(parts) == 1 and not self._runner:
            with closing(_results_of(task, parts[0], self.options.num_threads)) as results:
                yield [results]
            return
        self._folder.mkdir(parents=True, exist_ok=True)
        folder, numbers = draft_of(self._folder / "jobs").absolute(), range(1, len(parts) + 1)
        folder.mkdir(0o700)
        try:
            _write_pickles(folder / "task", [(task, self.options.num_threads)])
            for number, part in zip(numbers, parts):
                _write_pickles(folder / f"part.{number}", [part])
            logs = [self._folder / f"{name}.{number}.log" for number in numbers]
            for path in logs:
                path.unlink(missing_ok=True)
            complaint = self._start(name, folder, logs)
            for number, path in zip(numbers, logs):
                self._check(path, (folder / f"results.{number}").exists(), complaint)
            yield [_read_pickles(folder / f"results.{number}") for number in numbers]
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def gather(self, name: str, work: Callable[[P, Workers], R], parts: Sequence[P]) -> Iterator[R]:
        """Run work that has a single result, and yield that of each job."""
        with self.run(name, partial(_as_task, work), parts) as jobs:
            for results in jobs:
                yield from results

    def _start(self, name: str, folder: Path, logs: list[Path]) -> str:
        """Run the jobs to their end, and return what the runner had to say."""
        command = [
            sys.executable,
            "-m",
            "adapt_tools",
            "run-job",
            "--print-args=false",
            str(folder),
        ]
        with ExitStack() as stack:
            if not self._runner:
                processes = [
                    stack.enter_context(_started([*command, str(number)], path))
                    for number, path in enumerate(logs, 1)
                ]
            else:
                pattern = str(self._folder / f"{name}.JOB.log")
                request = [*self._resources(), f"JOB=1:{len(logs)}", pattern]
                words = [*self._runner, *request, *map(_for_runner, command), "JOB"]
                processes = [stack.enter_context(_started(words, folder / "runner.log"))]
            for process in processes:
                process.wait()
        return " ".join(_text_of(folder / "runner.log").split())

    def _resources(self) -> list[str]:
        threads = self.options.num_threads
        memory = [] if "--mem" in self._runner else ["--mem", self._memory]
        return memory + (["--num-threads", str(threads)] if threads > 1 else [])

    def _check(self, path: Path, has_finished: bool, complaint: str) -> None:
        """Pass on a job's warnings, each only once, and raise if it failed."""
        for level, message in _LOG_LINE.findall(_text_of(path)):
            if level == "ERROR" and not has_finished:
                raise AdaptError(f"{message} (See {path}.)")
            if level == "WARNING" and message not in self._warned:
                self._warned.add(message)
                log.warning(message)
        if not has_finished:
            raise AdaptError(
                f"A job ended before its work was done. See {path}. {complaint}".strip()
            )


def run_job(folder: Path, number: int) -> None:
    """Do one job's part of the task that `Jobs` left in a folder."""
    ((task, num_threads),) = _read_pickles(folder / "task")
    (part,) = _read_pickles(folder / f"part.{number}")
    with closing(_results_of(task, part, num_threads)) as results:
        _write_pickles(folder / f"results.{number}", results)


def _as_task(work: Callable[[P, Workers], R], part: P, workers: Workers) -> list[R]:
    return [work(part, workers)]


def _results_of(
    task: Callable[[P, Workers], Iterable[R]], part: P, num_threads: int
) -> Generator[R, None, None]:
    with Workers(num_threads) as workers:
        yield from task(part, workers)


@contextmanager
def _started(command: list[str], log_path: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """Start a process, which is stopped if we are."""
    with log_path.open("wb") as output:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=pipes.environment,
            )
        except OSError as error:
            raise AdaptError(
                f"Cannot start {command[0]}: {error.strerror}. Give --cmd the runner's path."
            ) from None
    with process:
        try:
            yield process
        finally:
            process.terminate()


def _for_runner(word: str) -> str:
    """Kaldi's runners paste each word into a script, and put a number in the place of JOB."""
    escaped = _SHELL_SIGN.sub(r"\\\g<0>", word).replace("JOB", r"J\OB")
    return escaped.replace("\\ ", r"$'\x20'")  # A word with a space would get quotes.


def _text_of(path: Path) -> str:
    return path.read_text("utf-8", "surrogateescape") if path.is_file() else ""


def _write_pickles(path: Path, values: Iterable[Any]) -> None:
    with Output(str(path)) as output:
        for value in values:
            output.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))


def _read_pickles(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)

"""Shell commands at the other end of a stream."""

import os
import shlex
import signal
from typing import IO, cast

from adapt_tools.errors import AdaptError

BROKEN_PIPE = 128 + signal.SIGPIPE  # As the shell reports it.

environment: dict[str, str] | None = None  # For commands; by default this process's own.


def gunzipped(*files: os.PathLike[str]) -> str:
    """Make an rxfilename that reads these files end to end, whether they are gzipped or not."""
    return f"gzip -cdf -- {shlex.join(map(os.fspath, files))} |"


def gzipped_into(file: os.PathLike[str]) -> str:
    """Make a wxfilename that writes this file through gzip."""
    return f"| gzip -1 > {shlex.quote(os.fspath(file))}"


class Pipe:
    """Runs a shell command, with `stream` joined to its input or to its output."""

    def __init__(self, command: str, *, writing: bool) -> None:
        import shutil
        import subprocess

        # Without pipefail, `gunzip -c missing.gz | copy-feats ...` could pass for a success.
        shell = ["bash", "-o", "pipefail"] if shutil.which("bash") else ["/bin/sh"]
        self._command = command.strip()
        self._writing = writing
        self._process = subprocess.Popen(
            [*shell, "-c", command],
            stdin=subprocess.PIPE if writing else None,
            stdout=None if writing else subprocess.PIPE,
            bufsize=0,
            env=environment,
        )
        self.stream = cast(IO[bytes], self._process.stdin or self._process.stdout)

    def has_ended(self) -> bool:
        """Tell whether the command has exited."""
        return self._process.poll() is not None

    def finish(self) -> None:
        """Wait for the command, and raise if it failed."""
        self.stream.close()
        status = self._process.wait()
        status = 128 - status if status < 0 else status
        # An input like `cat big.scp | head |` breaks a pipe of its own, on purpose.
        if status and (self._writing or status != BROKEN_PIPE):
            side = "output" if self._writing else "input"
            hint = " (command not found)" if status == 127 else ""
            raise AdaptError(
                f"The {side} pipe '{self._command}' failed with status {status}{hint}."
            )

    def abandon(self) -> None:
        """Hang up. Whatever becomes of the command after that is not its fault."""
        import subprocess

        self.stream.close()
        try:
            self._process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            self._process.terminate()

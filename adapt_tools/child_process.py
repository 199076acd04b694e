"""Calling a library that may end the process, as OpenFst does on some inputs."""

import os
import pickle
import signal
import tempfile
from collections.abc import Callable
from typing import IO, NoReturn, TypeVar

from adapt_tools.errors import AdaptError

T = TypeVar("T")


def in_child(function: Callable[[], T], failure: str) -> T:
    """Call a function in a copy of this process, and return its result. What it prints is dropped.

    failure: starts the message if the library gives up, such as "Cannot compile lm.arpa".
    """
    with tempfile.TemporaryFile() as printed:
        reading, writing = os.pipe()
        if not (child := os.fork()):
            _serve(function, printed, writing)
        os.close(writing)
        try:
            with os.fdopen(reading, "rb") as pipe:
                answer = pipe.read()
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if status:
            printed.seek(0)
            raise AdaptError(f"{failure}: {_cause(printed.read(), status)}.")
    result = pickle.loads(answer)
    if isinstance(result, AdaptError | MemoryError | ModuleNotFoundError):
        raise result
    return result


def _serve(function: Callable[[], object], printed: IO[bytes], writing: int) -> NoReturn:
    import faulthandler
    import resource

    status = 1
    try:
        faulthandler.disable()
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        for stream in (1, 2):
            os.dup2(printed.fileno(), stream)
        try:
            result = function()
        except (AdaptError, MemoryError, ModuleNotFoundError) as error:
            result = error
        with os.fdopen(writing, "wb") as pipe:
            pickle.dump(result, pipe, pickle.HIGHEST_PROTOCOL)
        status = 0
    except Exception as error:
        os.write(2, f"\nERROR {error!r}\n".encode())
    finally:
        os._exit(status)  # The parent's unfinished outputs are not ours to clean up.


def _cause(printed: bytes, status: int) -> str:
    if status == -signal.SIGKILL:
        return "it was killed, most likely for lack of memory"
    lines = [line.strip() for line in printed.decode(errors="replace").splitlines() if line.strip()]
    errors = [line for line in lines if line.startswith(("[E]", "[F]", "ERROR", "FATAL"))]
    said = (errors or lines or [f"status {status}"])[-1]
    return f"the library stopped with '{said[:200]}'"

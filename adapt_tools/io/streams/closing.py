"""A context manager that ends one way on success and another on failure."""

import sys
from abc import ABC, abstractmethod
from contextlib import ExitStack
from typing import TypeVar

Self = TypeVar("Self", bound="Closing")


class Closing(ABC):
    """Makes a context manager that calls `close` after success, and `abort` after an error."""

    @abstractmethod
    def close(self) -> None:
        """Finish, and raise if anything turns out to have failed."""

    @abstractmethod
    def abort(self) -> None:
        """Clean up without hiding the error that is under way."""

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
        else:
            self.abort()


def abort_all(stack: ExitStack) -> None:
    """Leave every context of a stack by the error that is under way, from within an `abort`."""
    stack.__exit__(*sys.exc_info())

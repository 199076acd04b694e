"""Arrays of one shape, end to end in a file, of which any run can be read."""

import os
from collections.abc import Iterable
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapt_tools.errors import AdaptError
from adapt_tools.io.streams.outputs import Output


class RowFile(NamedTuple):
    """Names a working file of rows without a header. Several threads may read it at once.

    It is read and not mapped, so that the system's cache is not charged to the process.
    """

    path: Path
    dtype: str
    shape: tuple[int, ...] = ()  # Of a row.

    def read(self, start: int, count: int) -> NDArray[Any]:
        """Read `count` rows, from row `start` on."""
        size = np.dtype(self.dtype).itemsize * prod(self.shape)
        with self.path.open("rb", buffering=0) as file:
            data = os.pread(file.fileno(), count * size, start * size)
        if len(data) < count * size:
            raise AdaptError(f"{self.path} is cut short. Remove {self.path.parent}, and run again.")
        return np.frombuffer(data, self.dtype).reshape(count, *self.shape)

    def write(self, runs: Iterable[tuple[int, NDArray[Any]]]) -> None:
        """Write the file from runs of rows in order, each with its start. Gaps get zeros."""
        size = np.dtype(self.dtype).itemsize * prod(self.shape)
        with Output(str(self.path)) as output:
            for start, rows in runs:
                while missing := start * size - output.written:
                    output.write(bytes(min(missing, 1 << 20)))
                output.write(rows.astype(self.dtype, copy=False).tobytes())

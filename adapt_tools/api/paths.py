"""What the API takes for the name of a file."""

import os

AnyPath = str | os.PathLike[str]

"""What callers may give as a path."""

import os

PathLike = str | os.PathLike[str]

"""The release that the benchmarks compare with, from the repository's history."""

import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

COMMIT = "5b80afa"


@contextmanager
def checked_out() -> Iterator[Path]:
    """A temporary folder that holds its `hoif` package."""
    command = ["git", "archive", COMMIT, "hoif"]
    archive = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)

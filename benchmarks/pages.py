"""What the resumable benchmarks share: their files of replicates, and their tables in the docs."""

import argparse
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from math import inf
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed


def parser(description: str | None, results: Path) -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=description)
    found.add_argument("--minutes", type=float, default=inf, help="stop after this long")
    found.add_argument("--jobs", type=int, default=-1)
    found.add_argument("--results", type=Path, default=results)
    return found


def run(arguments: argparse.Namespace, replicate: Callable, jobs: Iterable[tuple]) -> None:
    """Append each job's rows to the results, until the time is up."""
    deadline = time.monotonic() + 60 * arguments.minutes
    due = takewhile(lambda _: time.monotonic() < deadline, jobs)
    parallel = Parallel(arguments.jobs, return_as="generator_unordered", batch_size=1)
    _append(arguments.results, parallel(delayed(replicate)(*job) for job in due))


def _append(path: Path, batches: Iterable[pd.DataFrame]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    for rows in batches:
        text = rows.to_csv(header=not path.exists(), index=False, float_format="%.5g")
        with path.open("a") as file:
            file.write(text)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows)
    )


def rewrite(page: Path, author: str, text: str) -> None:
    marker = f"<!-- The rest of this page is written by {author}. -->"
    page.write_text(page.read_text().partition(marker)[0] + f"{marker}\n\n{text}\n")

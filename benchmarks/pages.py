"""What the resumable benchmarks share: their files of replicates, and their tables in the docs."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd


def append(path: Path, batches: Iterable[pd.DataFrame]) -> None:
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

"""What the resumable benchmarks share: their files of replicates, and their tables in the docs."""

import argparse
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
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


def done(results: Path) -> set[tuple[int, str]]:
    """The seeds and parts that are stored."""
    if not results.exists():
        return set()
    stored = pd.read_csv(results)
    return set(zip(stored.seed, stored.part, strict=True))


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


def replace_section(page: Path, section: str) -> None:
    """The one with the same second-level heading."""
    before, heading, rest = page.read_text().partition(section.split("\n", 1)[0] + "\n")
    if not heading:
        raise SystemExit(f"{page} lacks the heading of this section:\n{section}")
    _, mark, after = rest.partition("\n## ")
    page.write_text(f"{before}{section}\n{mark}{after}")


def se_over_rmse(error: pd.Series, se: pd.Series, yardstick: pd.Series) -> float:
    """Above 1, the intervals are wider than the errors call for. `yardstick` puts different laws on
    one scale."""
    return (se / yardstick).mean() / ((error / yardstick) ** 2).mean() ** 0.5


def coverage_table(lines: Mapping[str, Mapping[str, float]]) -> str:
    """Each line has "laws", some percentages with % in their names, and other figures."""

    def cell(name: str, value: float) -> str:
        digits = 0 if name == "laws" else 1 if "%" in name else 2
        return "" if pd.isna(value) else f"{value:.{digits}f}"

    rows = [[title, *(cell(*pair) for pair in line.items())] for title, line in lines.items()]
    return markdown(["", *next(iter(lines.values()))], rows)


def random_laws(
    description: str | None,
    name: str,
    counts: Mapping[str, int],
    first_seed: int,
    replicate: Callable[[int, str], pd.DataFrame],
    report: Callable[[pd.DataFrame], str],
) -> None:
    """The command of a benchmark whose parts each have so many laws, and which has a page."""
    here = Path(__file__).parent
    reader = parser(description, here / "results" / f"{name}.csv")
    reader.add_argument("--only", nargs="*", choices=counts, default=list(counts))
    reader.add_argument("--first", type=int, default=first_seed, help="another leaves the page")
    reader.add_argument("--count", type=int, help="of laws in each part")
    arguments = reader.parse_args()
    stored = done(arguments.results)
    jobs = [
        (arguments.first + number, part)
        for part in arguments.only
        for number in range(arguments.count or counts[part])
    ]
    run(arguments, replicate, [job for job in jobs if job not in stored])
    text = report(pd.read_csv(arguments.results))
    if arguments.first == first_seed:
        rewrite(here.parent / "docs" / f"{name}-validation.md", f"benchmarks/{name}.py", text)
    else:
        print(text)

"""Run every simulation of docs/validation-tables.md, and rewrite its tables. Safe to interrupt.

Replicates are kept in benchmarks/results, which is not committed, and a later run adds only those
that are missing. After a change to the estimator, delete them.
"""

import argparse
import time
from collections.abc import Iterable, Iterator
from math import inf
from pathlib import Path

import pandas as pd

from benchmarks import (
    families_report,
    named,
    named_report,
    pages,
    public,
    seeds,
    unseen,
    unseen_report,
)
from benchmarks.families import FAMILIES

RESULTS = Path(__file__).parent / "results"
PAGE = Path(__file__).parents[1] / "docs" / "validation-tables.md"
LAWS = 400
LAWS_IN_FAMILY = 200
LEARNERS = ("auto", "glm")
PARTS = ("laws", "families", "blind", "public", "seeds", "named")


def _stored(name: str) -> pd.DataFrame:
    path = RESULTS / f"{name}.csv"
    return pd.read_csv(path) if path.exists() else pd.DataFrame()


def _run(part: str, jobs: int, deadline: float, data: Path | None) -> None:
    def options(name: str) -> list[str]:
        minutes = (deadline - time.monotonic()) / 60
        return [f"--results={RESULTS / name}.csv", f"--jobs={jobs}", f"--minutes={minutes}"]

    if part == "laws":
        unseen.main([str(LAWS), *options("laws"), "--learners", *LEARNERS])
    elif part in ("families", "blind"):
        names = FAMILIES if part == "families" else [unseen.BLIND]
        unseen.main([str(LAWS_IN_FAMILY), *options("families"), "--families", *names])
    elif part == "public" and data:
        public.main([str(data), *options("public")])
    elif part == "public":
        print("The public benchmarks were not run: give their folder as --data.")
    elif part == "named":
        named.main(options("named"))
    else:
        done = _stored("seeds")
        have = set(zip(done.study, done.seed, strict=True)) if len(done) else set()
        every = [(study, seed) for seed in range(seeds.SEEDS) for study in seeds.STUDIES]
        arguments = pages.parser(None, RESULTS).parse_args(options("seeds"))
        pages.run(arguments, seeds.replicate, [job for job in every if job not in have])


def _with_misses(section: str, misses: Iterable[str]) -> str:
    heading, body = section.split("\n\n", 1)
    listed = "\n".join(f"- {miss}" for miss in misses)
    verdict = f"Missed targets:\n\n{listed}" if listed else "No target is missed."
    return "\n\n".join([heading, verdict, body])


def sections() -> Iterator[str]:
    """Those whose replicates are stored. The page keeps the others as they are."""
    laws, others, sets, spread = map(_stored, ("laws", "families", "public", "seeds"))
    if len(laws):
        yield _with_misses(unseen_report.law_tables(laws), unseen_report.misses(laws))
    if len(others):
        yield _with_misses(families_report.table(others), families_report.misses(others))
    if len(sets):
        yield _with_misses(public.table(sets), public.misses(sets))
    if len(spread):
        yield _with_misses(seeds.table(spread), seeds.misses(spread))
    if len(replicates := named.stored(RESULTS / "named.csv")):
        designs = named_report.summarise(replicates)
        yield _with_misses(named_report.tables(designs), named_report.misses(designs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument("--minutes", type=float, default=inf, help="stop after this long")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--data", type=Path, help="the folder of the public benchmarks")
    arguments = parser.parse_args()
    deadline = time.monotonic() + 60 * arguments.minutes
    for part in arguments.only:
        _run(part, arguments.jobs, deadline, arguments.data)
    for section in sections():
        pages.replace_section(PAGE, section)


if __name__ == "__main__":
    main()

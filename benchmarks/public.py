"""Public benchmarks with a known truth: ACIC 2016, IHDP, and RealCause's LaLonde.

docs/validation-tables.md says where to get them, and what the folder must hold.
"""

from collections.abc import Iterator, Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import hoif
from benchmarks import pages, unseen
from benchmarks.laws import Study


class Benchmark(NamedTuple):
    file: str
    treatment: str
    truth: str
    """Those two are names of arrays in the file."""
    parameter: str
    sets: int


BENCHMARKS = {
    "ACIC 2016": Benchmark("acic2016.npz", "z", "satt", "ATT", 77),
    "IHDP": Benchmark("ihdp.npz", "a", "ate", "ATE", 100),
    "RealCause": Benchmark("realcause_psid.npz", "a", "att", "ATT", 100),
}
_HEADER = ["data", "method", "sets", "coverage %", "bias", "RMSE", "mean SE", "SE / RMSE"]


def _covariates(arrays: np.lib.npyio.NpzFile) -> pd.DataFrame:
    if "x" in arrays:
        return pd.DataFrame(arrays["x"]).add_prefix("x")
    shipped = "causallib/datasets/data/acic_challenge_2016/x.csv"
    return pd.read_csv(distribution("causallib").locate_file(shipped))


def replicate(folder: Path, name: str, number: int) -> pd.DataFrame:
    """In standard deviations of the outcome."""
    benchmark = BENCHMARKS[name]
    with np.load(folder / benchmark.file) as arrays:
        y = arrays["y"][number].astype(float)
        data = _covariates(arrays).assign(a=arrays[benchmark.treatment][number], y=y / y.std())
        truth = arrays[benchmark.truth][number] / y.std()
    study = Study(data, "y ~ a | .", {}, benchmark.parameter, truth, np.nan, {})
    figures = unseen.fitted(study, "auto", getattr(hoif, benchmark.parameter))
    return pd.DataFrame([{"part": name, "seed": number, **figures}])


def _rmse(errors: pd.Series) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def misses(stored: pd.DataFrame) -> Iterator[str]:
    for name, rows in stored.groupby("part"):
        targets = [("the RMSE", _rmse(rows.error), 0.0085)]
        if name != "ACIC 2016":
            targets = [
                ("the RMSE over AIPW's", _rmse(rows.error) / _rmse(rows.first_error), 1.05),
                ("the mean SE over AIPW's", rows.se.mean() / rows.first_se.mean(), 1.2),
            ]
        for what, value, most in targets:
            if value > most:
                yield f"{name}: {what} is {value:.3g} (target: {most})"


def table(stored: pd.DataFrame) -> str:
    cells = []
    for name, rows in stored.groupby("part"):
        for method, prefix in (("AIPW", "first_"), ("default", "")):
            error, se = rows[f"{prefix}error"], rows[f"{prefix}se"]
            coverage = f"{100 * (error.abs() <= unseen.Z * se).mean():.0f}"
            numbers = (f"{x:.4f}" for x in (error.mean(), _rmse(error), se.mean()))
            ratio = f"{se.mean() / _rmse(error):.2f}"
            cells.append([str(name), method, str(len(rows)), coverage, *numbers, ratio])
    return f"## Results on public benchmarks\n\n{pages.markdown(_HEADER, cells)}"


def main(argv: Sequence[str] | None = None) -> None:
    parser = pages.parser(__doc__, Path(__file__).parent / "results" / "public.csv")
    parser.add_argument("folder", type=Path, help="holds the data")
    arguments = parser.parse_args(argv)
    done = pages.done(arguments.results)
    jobs = [
        (arguments.folder, name, number)
        for name, benchmark in BENCHMARKS.items()
        for number in range(benchmark.sets)
        if (number, name) not in done
    ]
    pages.run(arguments, replicate, jobs)
    print(table(pd.read_csv(arguments.results)))


if __name__ == "__main__":
    main()

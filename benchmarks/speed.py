"""Time hoif beside u-stats and DoubleML, check that the values agree, and report peak memory.

Run with `make speed` on an idle machine. Each measurement has a fresh process, so that its peak
memory is its own.
"""

import argparse
import multiprocessing
import os
import platform
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from math import comb, perm
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit


class Measured(NamedTuple):
    seconds: float
    gigabytes: float
    value: Any


def _timed(prepare: Callable[..., Callable[[], Any]], arguments: tuple, runs: int) -> Measured:
    work, times = prepare(*arguments), []
    for _ in range(runs):
        start = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(
        float(np.median(times)), peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024), value
    )


def measure(prepare: Callable[..., Callable[[], Any]], *arguments: Any, runs: int = 1) -> Measured:
    """The median time of `runs` calls of what `prepare` returns."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, prepare, arguments, runs).result()


def _arrays(n: int, k: int) -> tuple[np.ndarray, ...]:
    rng = np.random.default_rng(0)
    z = np.column_stack([np.ones(n), rng.normal(size=(n, k - 1))])
    seen = 1.0 * (rng.random(n) < 0.5)
    return z, seen / 0.4 - 1, seen * rng.normal(0.3, 1, n), seen, 0.45 * np.eye(k)


def our_terms(n: int, k: int, order: int, method: str) -> Callable[[], Any]:
    from hoif.ustat import chain_terms

    *arrays, gram = _arrays(n, k)
    return lambda: chain_terms(*arrays, gram=gram, order=order, method=method).values


def their_terms(n: int, k: int, order: int) -> Callable[[], Any]:
    """The same terms from the same inputs, by one u-stats call for each length of chain."""
    import torch
    import u_stats

    u_stats.set_backend("torch")
    z, eps, delta, weight, gram = map(torch.from_numpy, _arrays(n, k))

    def work() -> list[float]:
        kernel = z @ torch.linalg.solve(gram, z.T)
        means = {}
        for j in range(2, order + 1):
            links = [eps[:, None] * kernel, *[weight[:, None] * kernel] * (j - 2)]
            links[-1] = links[-1] * delta
            # u-stats would average with a single-precision count.
            total = u_stats.ustat(links, [[i, i + 1] for i in range(j - 1)], average=False)
            means[j] = float(total) / perm(n, j)
        return [
            sum((-1) ** (i - 1) * comb(j - 2, i - 2) * means[i] for i in range(2, j + 1))
            for j in means
        ]

    return work


def haar(n: int, k: int, order: int, function: str) -> Callable[[], Any]:
    import hoif.ustat

    rng = np.random.default_rng(0)
    cells = (rng.random(n) * k).astype(np.int64)
    z = sparse.csr_array((np.full(n, np.sqrt(k)), cells, np.arange(n + 1)), shape=(n, k))
    eps, delta = rng.normal(size=(2, n))
    return lambda: getattr(hoif.ustat, function)(z, eps, delta, np.ones(n), gram=1, order=order)


def _study(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 10))
    a = rng.random(n) < expit(x[:, :3] @ [0.5, -0.4, 0.3])
    y = a + x[:, :4] @ [1, 0.5, 0.5, 0.3] + rng.normal(size=n)
    return pd.DataFrame(x, columns=[f"x{j}" for j in range(10)]).assign(a=1 * a, y=y)


def our_fit(n: int) -> Callable[[], Any]:
    import hoif

    data = _study(n)

    def work() -> tuple[float, float]:
        model = hoif.ATE.from_formula("y ~ a | .", data)
        result = model.fit(k=200, learner="glm", repeats=1, progress=False)
        return result.params.ATE, result.bse.ATE

    return work


def their_fit(n: int) -> Callable[[], Any]:
    import doubleml
    from sklearn.linear_model import LinearRegression, LogisticRegression

    data = _study(n)

    def work() -> tuple[float, float]:
        table = doubleml.DoubleMLData(data, "y", "a")
        fitted = doubleml.DoubleMLIRM(table, LinearRegression(), LogisticRegression()).fit()
        return fitted.coef.item(), fitted.se.item()

    return work


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def cost(m: Measured) -> tuple[str, str]:
    return f"{m.seconds:.3g} s", f"{m.gigabytes:.2f} GB"


def terms() -> None:
    header("order", "n", "hoif", "memory", "u-stats", "memory", "ratio", "largest relative gap")
    for order in range(2, 8):
        n = 2000 if order == 7 else 4000
        ours = measure(our_terms, n, 50, order, "exact", runs=5)
        theirs = measure(their_terms, n, 50, order, runs=3 if order < 5 else 1)
        gap = np.abs(ours.value / theirs.value - 1).max()
        ratio = f"{theirs.seconds / ours.seconds:.0f}"
        row(order, n, *cost(ours), *cost(theirs), ratio, f"{gap:.0e}")
        np.testing.assert_allclose(ours.value, theirs.value, rtol=1e-7)


def fits() -> None:
    header("fit", "n", "time", "memory", "estimate (SE)")
    runs = [
        ("hoif, order 2", our_fit, 10**5),
        ("hoif, order 2", our_fit, 10**6),
        ("DoubleML", their_fit, 10**6),
    ]
    small, ours, theirs = found = [measure(prepare, n, runs=3) for _, prepare, n in runs]
    for (name, _, n), m in zip(runs, found, strict=True):
        row(name, f"{n:,}", *cost(m), "{:.4f} ({:.4f})".format(*m.value))
    print(f"\nhoif / DoubleML: {ours.seconds / theirs.seconds:.2f}.", end=" ")
    print(f"Ten times the rows: {ours.seconds / small.seconds:.1f} times the time.")
    np.testing.assert_allclose(ours.value[0], theirs.value[0], atol=theirs.value[1] / 2)


def scale() -> None:
    header("problem", "time", "memory")
    row("order 10, n = 100,000, k = 100", *cost(measure(our_terms, 10**5, 100, 10, "auto")))
    for function in ("chain_terms", "chain_variances"):
        found = measure(haar, 10**6, 2**26, 4, function)
        row(f"order 4, Haar, n = 1,000,000, k = 2^26: `{function}`", *cost(found))
    found = measure(efficient_fit, 10**5)
    row(f"the efficient estimator of order {found.value}, n = 100,000: a whole fit", *cost(found))


def efficient_fit(n: int) -> Callable[[], Any]:
    import hoif
    from benchmarks import rates

    data, smoothness = rates.study(n, 0, rough=True), (rates.BETA, rates.BETA, rates.BETA_G)

    def work() -> int:
        model = hoif.ConditionalCovariance.from_formula("y ~ a | x", data)
        return rates.fit(model, smoothness=smoothness).settings["order"]

    return work


def main() -> None:
    parts = {"terms": terms, "fits": fits, "scale": scale}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    chosen = parser.parse_args().only
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "u-stats", "torch", "doubleml"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()

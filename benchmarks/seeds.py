"""How much the default NHEFS estimate depends on the seed."""

import numpy as np
from joblib import Parallel, delayed

import hoif
from hoif.cli import DEMO_FORMULA

SEEDS = 20


def one(seed: int) -> tuple[float, float]:
    model = hoif.ATE.from_formula(DEMO_FORMULA, hoif.datasets.nhefs())
    result = model.fit(seed=seed, progress=False)
    return result.params.ATE, result.bse.ATE


if __name__ == "__main__":
    estimates, errors = np.transpose(Parallel(-1)(delayed(one)(seed) for seed in range(SEEDS)))
    spread = estimates.std(ddof=1)
    print(
        f"{SEEDS} seeds: mean estimate {estimates.mean():.3f}, mean SE {errors.mean():.3f}, "
        f"SD across seeds {spread:.3f} ({spread / errors.mean():.2f} of the SE)"
    )

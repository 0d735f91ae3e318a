import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def data():
    """A small confounded study with an effect of 1: outcome y, treatment a, covariates x, u, g."""
    rng = np.random.default_rng(0)
    x, u = rng.normal(size=(2, 400))
    g = rng.choice([1, 2, 3], 400, p=[0.5, 0.3, 0.2])
    a = (rng.random(400) < 1 / (1 + np.exp(-0.5 * x - 0.3 * (g == 2)))).astype(int)
    y = a + x + 0.5 * u**2 + 0.5 * (g == 2) + rng.normal(size=400)
    return pd.DataFrame({"y": y, "a": a, "x": x, "u": u, "g": g})

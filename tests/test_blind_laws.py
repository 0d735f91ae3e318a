"""The blind family is reproducible and reports the right truth and oracle standard error."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.blind_laws import MIN_PROPENSITY, draw, draw_law, sample


def test_draw_is_deterministic_in_the_seed():
    study, repeat = draw(0), draw(0)
    pd.testing.assert_frame_equal(study.data, repeat.data)
    assert (study.truth, study.oracle_se) == (repeat.truth, repeat.oracle_se)
    assert study.formula != draw(1).formula


@pytest.mark.parametrize("seed", range(4))
def test_truth_and_oracle_se_agree_with_aipw_at_the_true_nuisances(seed):
    study = draw(seed)
    rng = np.random.default_rng(seed)
    law = draw_law(rng)
    assert MIN_PROPENSITY <= law.propensity.min() <= law.propensity.max() <= 1 - MIN_PROPENSITY

    patients = sample(law, 200_000, rng)
    rows, treatment = patients.index.to_numpy(), patients["a"].to_numpy()
    propensity = law.propensity[rows]
    residual = patients["y"].to_numpy() - law.means[treatment, rows]
    weight = treatment / propensity - (1 - treatment) / (1 - propensity)
    scores = law.means[1, rows] - law.means[0, rows] + weight * residual

    assert abs(scores.mean() - study.truth) < 4 * scores.std() / np.sqrt(len(scores))
    assert scores.std() / np.sqrt(len(study.data)) == pytest.approx(study.oracle_se, rel=0.05)

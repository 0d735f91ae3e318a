"""A saved result of each kind of model. At a release, `python -m tests.release.saved FOLDER`
writes them, and what they report."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import hoif


def results():
    data = hoif.datasets.nhefs().iloc[:500].copy()
    data["weight"], data["site"] = 1 + data.sex, data.index % 40
    data["h1"], data["h3"] = -data.qsmk, data.qsmk * data.death

    def fit(model, left, options=None, **own):
        built = model.from_formula(f"{left} sex + age + wt71", data, **own)
        return built.fit(**(options or {"learner": "glm", "repeats": 2}))

    quick = {"learner": "glm", "repeats": 1}
    gain, death = "wt82_71 ~ qsmk |", "death ~ qsmk |"
    return {
        "ate_risks": fit(hoif.ATE, death),
        "ate_arms": fit(hoif.ATE, "wt82_71 ~ exercise |"),
        "ate_subgroups": fit(hoif.ATE, gain, by="sex"),
        "ate_design": fit(hoif.ATE, gain, weights="weight", groups="site"),
        "ate_tilted": fit(hoif.ATE, gain, tilt=0.05),
        "ate_order_1": fit(hoif.ATE, gain, {**quick, "order": 1}),
        "ate_order_3": fit(hoif.ATE, gain, {**quick, "order": 3}),
        "att": fit(hoif.ATT, gain),
        "missing_mean": fit(hoif.MissingMean, "wt82_71 ~"),
        "structural": fit(hoif.MarginalStructuralModel, "death ~ exercise |", link="logit"),
        "variance_weighted": fit(hoif.VarianceWeightedATE, gain),
        "covariance": fit(hoif.ConditionalCovariance, gain),
        "variance": fit(hoif.ConditionalVariance, "wt82_71 ~"),
        "product": fit(hoif.ConditionalProduct, gain),
        "heterogeneity": fit(hoif.EffectHeterogeneity, gain, propensity=0.25),
        "custom": fit(hoif.CustomFunctional, "~", h1="h1", h2=1, h3="h3", h4=0),
        "minimax": fit(
            hoif.ConditionalCovariance, gain, {**quick, "smoothness": (1, 1, 1), "bias_bound": 1}
        ),
        "subcube": fit(hoif.VarianceWeightedATE, gain, {"estimator": "subcube", "k": 16}),
        "pooled": hoif.pool([fit(hoif.ATE, death, {**quick, "seed": seed}) for seed in (1, 2)]),
    }


def reported(result):
    """Every number that a result gives, by what gives it."""
    asked = {
        "params": lambda: result.params,
        "cov_params": result.cov_params,
        "pvalues": lambda: result.pvalues,
        "conf_int": result.conf_int,
        "by_order": lambda: result.by_order,
        "by_k": lambda: result.by_k,
        "ratios": result.ratios,
        "bias_test": lambda: [result.bias_test().bias, result.bias_test().pvalue],
        "loss": lambda: result.diagnostics.get("loss", []),
    }
    found = {}
    for name, ask in asked.items():
        try:
            found[name] = np.asarray(ask(), float).ravel().tolist()
        except hoif.DataError:
            continue
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", hoif.HoifWarning)
    folder, lines = Path(sys.argv[1]), []
    for name, result in results().items():
        result.save(folder / f"{name}.hoif")
        expected = {"names": list(result.params.index), "settings": result.settings}
        lines.append(f' "{name}": {json.dumps(expected | {"numbers": reported(result)})}')
    (folder / "reported.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

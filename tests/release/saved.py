"""A saved result of each kind of model. At a release, `python -m tests.release.saved FOLDER`
writes them, and what they report."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import hoif
from hoif.models import MODELS


def results():
    data = hoif.datasets.nhefs(months=True).iloc[:500].copy()
    data["weight"], data["site"] = 1 + data.sex, data.index % 40
    data["h1"], data["h3"] = -data.qsmk, data.qsmk * data.death
    data["region"], data["offered"] = data.site % 4, data.qsmk | data.index % 2
    data["years"], data["cause"] = np.ceil(data.months / 24), data.death * (1 + data.index % 2)
    data["entry"] = 1 * (data.index % 3 == 0) * (data.years > 1)
    visits = hoif.datasets.emulated_trial().query("id < 600 and visit < 3")

    def fit(model, left, options=None, **own):
        built = model.from_formula(f"{left} sex + age + wt71", data, **own)
        return built.fit(**(options or {"learner": "glm", "repeats": 2}))

    quick = {"learner": "glm", "repeats": 1}
    gain, death = "wt82_71 ~ qsmk |", "death ~ qsmk |"

    def over_time(formula, rows, **arguments):
        model = hoif.Longitudinal.from_formula(formula, rows, id="id", time="visit", **arguments)
        return model.fit(**quick)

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
        "audit": audited(hoif.ATE.from_formula(f"{death} sex + age + wt71", data)),
        "late": fit(hoif.LATE, gain, instrument="offered"),
        "survival": fit(hoif.Survival, "Surv(years, death) ~ qsmk |", horizon=4),
        "survival_competing": fit(
            hoif.Survival, "Surv(entry, years, cause) ~ qsmk |", horizon=4, event=1
        ),
        "longitudinal_event": over_time(
            "died ~ treated | age + cd4",
            visits,
            event=True,
            strategies={"never": 0, "when low": "once cd4 < 500"},
        ),
        "longitudinal_mean": over_time(
            "next_cd4 ~ treated | age + cd4",
            visits.assign(next_cd4=visits.groupby("id").cd4.shift(-1)).query("visit < 2"),
        ),
        "imputed": fit(hoif.ATE, f"{gain} income +", missing="impute", imputations=2),
        "indicated": fit(hoif.ATE, f"{gain} income +", missing="indicator"),
        "survey": fit(hoif.ATE, death, weights="weight", groups="site", strata="region"),
    }


def audited(model):
    rows = model.fit(order=1, learner="glm", repeats=1).predictions
    given = {name: rows[name].to_numpy() for name in ("outcome0", "outcome1", "propensity")}
    return hoif.audit(model, nuisance=given, folds=rows["fold"].to_numpy())


def balls():
    data = hoif.datasets.nhefs().iloc[:200].dropna(subset="wt82_71")
    trial = {"propensity": 0.25, "better": "higher"}
    return {
        "ball": hoif.confidence_ball("wt82_71 ~ sex + age", data, learner="glm"),
        "rules": hoif.treatment_rules("wt82_71 ~ qsmk | sex + age", data, learner="glm", **trial),
    }


def reported_by_ball(saved):
    ball = getattr(saved, "ball", saved)
    numbers = {"radius": ball.radius, "alpha": ball.alpha, "rows": ball.centre.index.tolist()}
    rule = {} if ball is saved else {"rule": saved.rule.astype(int).tolist()}
    return numbers | {"centre": ball.centre.tolist()} | rule


def table_one(result):
    """Its cells, or None if the result has no Table 1."""
    try:
        return json.loads(result.table_one().to_json(orient="split"))
    except hoif.DataError:
        return None


def confounding_bounds(result):
    bounded = result.confounding()
    return [*bounded.bounds, *bounded.conf_int(), bounded.robustness_value]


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
        "balance": lambda: result.diagnostics.get("balance", []),
        "curves": lambda: result.curves,
        "e_values": lambda: result.e_values().select_dtypes("number"),
        "confounding": lambda: confounding_bounds(result),
        "confidence_set": lambda: result.confidence_set().intervals,
    }
    found = {}
    for name, ask in asked.items():
        try:
            found[name] = np.asarray(ask(), float).ravel().tolist()
        except hoif.DataError:
            continue
    return found


def write(folder, saved, describe):
    folder.mkdir(parents=True, exist_ok=True)
    for name, result in saved.items():
        result.save(folder / f"{name}.hoif")
    lines = [f' "{name}": {json.dumps(describe(result))}' for name, result in saved.items()]
    (folder / "reported.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def description(result):
    return {
        "names": list(result.params.index),
        "settings": result.settings,
        "numbers": reported(result),
        "table_one": table_one(result),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", hoif.HoifWarning)
    print("Written by", hoif.__file__)
    fitted = results()
    lacking = {model.__name__ for model in MODELS.values()}
    lacking -= {result._record.model for result in fitted.values()}
    assert not lacking, f"Add a result of {lacking}."
    write(Path(sys.argv[1]), fitted, description)
    write(Path(sys.argv[1], "balls"), balls(), reported_by_ball)

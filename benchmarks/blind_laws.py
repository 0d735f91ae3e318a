"""Simulated cohorts from registries, health records and insurance claims.

This family was written by a language model from a description of clinical data alone, without
sight of the estimator. Every seed gives a new setting, covariates, coefficients and shapes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from benchmarks.laws import Study

Vector = NDArray[np.float64]

POPULATION_SIZE = 40_000
MIN_PROPENSITY = 0.02

# Name: (organ system, median, log-scale SD, decimals, harmful direction; 0 means both ends).
MEASUREMENTS = {
    "bmi": ("metabolic", 28, 0.19, 1, 0),
    "hba1c": ("metabolic", 6.4, 0.18, 1, 1),
    "glucose": ("metabolic", 118, 0.30, 0, 1),
    "ldl": ("metabolic", 105, 0.32, 0, 1),
    "triglycerides": ("metabolic", 140, 0.52, 0, 1),
    "systolic_bp": ("vascular", 132, 0.14, 0, 0),
    "diastolic_bp": ("vascular", 77, 0.14, 0, 0),
    "ejection_fraction": ("cardiac", 52, 0.16, 0, -1),
    "nt_probnp": ("cardiac", 350, 1.20, 0, 1),
    "creatinine": ("renal", 1.0, 0.36, 2, 1),
    "urea": ("renal", 19, 0.45, 0, 1),
    "potassium": ("renal", 4.3, 0.11, 1, 0),
    "hemoglobin": ("frailty", 13, 0.14, 1, -1),
    "albumin": ("frailty", 3.8, 0.13, 1, -1),
    "heart_rate": ("acute", 80, 0.19, 0, 1),
    "crp": ("acute", 6, 1.15, 1, 1),
    "white_cells": ("acute", 8, 0.36, 1, 0),
    "respiratory_rate": ("lung", 18, 0.18, 0, 1),
}
# Diagnoses and earlier medication by organ system, with typical prevalence.
HISTORY = {
    "metabolic": {"diabetes": 0.28, "metformin": 0.18, "insulin": 0.09, "liver_disease": 0.05},
    "vascular": {"hypertension": 0.55, "statin": 0.42, "ace_inhibitor": 0.35, "stroke": 0.08},
    "cardiac": {"heart_failure": 0.14, "infarction": 0.1, "arrhythmia": 0.13, "beta_blocker": 0.3},
    "renal": {"kidney_disease": 0.15, "loop_diuretic": 0.14, "gout": 0.06},
    "frailty": {"dementia": 0.06, "cancer": 0.11, "falls": 0.08, "bleeding": 0.05, "ppi": 0.3},
    "acute": {"infection": 0.12, "antibiotic": 0.25, "emergency_admission": 0.2},
    "lung": {"copd": 0.13, "asthma": 0.09, "inhaler": 0.17, "oral_steroid": 0.08},
    "social": {"depression": 0.18, "antidepressant": 0.2, "opioid": 0.15, "alcohol_abuse": 0.05},
}
# Name: (organ system, typical count in the past year).
UTILIZATION = {
    "admissions": ("frailty", 0.4),
    "emergency_visits": ("social", 0.7),
    "office_visits": ("metabolic", 6.0),
    "cardiology_visits": ("cardiac", 0.8),
    "prescriptions": ("vascular", 7.0),
}
# Name: (organ system, share of each level in rising order of risk).
GRADES = {
    "smoking": ("lung", {"never": 0.48, "former": 0.34, "current": 0.18}),
    "insurance": ("social", {"private": 0.5, "public": 0.4, "uninsured": 0.1}),
    "disease_stage": ("frailty", {"I": 0.3, "II": 0.37, "III": 0.24, "IV": 0.09}),
}


@dataclass(frozen=True)
class Law:
    """A population with its true nuisances; `means` and `variances` have one row per arm."""

    covariates: pd.DataFrame
    propensity: Vector
    means: Vector
    variances: Vector
    outcome: str


def _standardize(values: Vector) -> Vector:
    return (values - values.mean()) / values.std()


def _choose_covariates(rng: np.random.Generator) -> list[str]:
    """Choose what the data source records besides age, sex, site and year."""
    history = [name for prevalences in HISTORY.values() for name in prevalences]
    names = [*MEASUREMENTS, *history, *UTILIZATION, *GRADES]
    measurement_weight = rng.choice([0.1, 1.0, 3.0])  # Claims, registry, health records.
    weights = np.array([measurement_weight if name in MEASUREMENTS else 1.0 for name in names])
    count = rng.integers(10, 61) - 4
    return rng.choice(names, count, replace=False, p=weights / weights.sum()).tolist()


def _draw_patients(rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Vector]]:
    """Return the recorded covariates and, for each, a reading that rises with clinical risk.

    Hidden organ states only correlate the covariates. Readings are functions of recorded values,
    so that nothing unmeasured confounds.
    """
    size = POPULATION_SIZE
    names = _choose_covariates(rng)
    age = np.round(18 + 80 * rng.beta(rng.uniform(4, 9), rng.uniform(3, 5), size))
    male = (rng.random(size) < rng.uniform(0.35, 0.7)).astype(float)
    year = rng.integers(0, rng.integers(3, 11), size).astype(float)
    site_count = rng.integers(2, 9)
    site = rng.choice(site_count, size, p=rng.dirichlet(np.full(site_count, 6.0)))
    columns = {"age": age, "male": male, "year": 2012 + year}
    columns["site"] = pd.Categorical.from_codes(site, [f"site_{i}" for i in range(site_count)])
    readings = {"age": _standardize(np.exp(age * rng.uniform(0.002, 0.04))), "male": male}

    burden = rng.standard_normal(size) + rng.normal(0, 0.25, site_count)[site]
    standard_age = _standardize(age)
    organ_states = {}
    for system in HISTORY:
        ageing = rng.uniform(-0.3, 0.2) if system in ("social", "acute") else rng.uniform(0.2, 0.8)
        state = ageing * standard_age + rng.uniform(0.4, 1) * burden + rng.normal(0, 0.3) * male
        organ_states[system] = _standardize(state + rng.standard_normal(size))

    def liability(system: str) -> Vector:
        loading = rng.uniform(0.45, 0.85)
        return loading * organ_states[system] + rng.normal(0, np.sqrt(1 - loading**2), size)

    for system, prevalences in HISTORY.items():
        for name in filter(names.__contains__, prevalences):
            cutoff = -ndtri(prevalences[name]) + rng.uniform(-0.35, 0.35)
            columns[name] = (liability(system) > cutoff).astype(float)
            readings[name] = 1.5 * columns[name]  # A diagnosis weighs like 1.5 SD of a lab value.
    for name in names:
        if name in MEASUREMENTS:
            system, median, spread, decimals, direction = MEASUREMENTS[name]
            deviation = liability(system)
            deviation += rng.uniform(0, 0.1) * (deviation**2 - 1)  # The sick end has a long tail.
            log_ratio = (direction or 1) * spread * np.clip(deviation, -3.5, 4)
            columns[name] = np.round(median * np.exp(log_ratio), decimals)
            readings[name] = _read_measurement(rng, columns[name], direction)
        elif name in UTILIZATION:
            system, typical_count = UTILIZATION[name]
            rate = typical_count * np.exp(rng.uniform(0.5, 0.9) * liability(system) - 0.25)
            columns[name] = rng.poisson(rate).astype(float)
            readings[name] = _standardize(np.log1p(columns[name]))
        elif name in GRADES:
            system, shares = GRADES[name]
            grade = np.digitize(liability(system), ndtri(np.cumsum(list(shares.values()))[:-1]))
            columns[name] = pd.Categorical.from_codes(grade, list(shares))
            readings[name] = _standardize(np.cumsum(rng.gamma(2, size=len(shares)))[grade])
    return pd.DataFrame(columns), readings


def _read_measurement(rng: np.random.Generator, values: Vector, direction: int) -> Vector:
    """Risk is U-shaped, graded, or flat across the normal range and rising outside it."""
    deviation = _standardize(np.log(values))
    if direction == 0:
        return _standardize(np.hypot(1, deviation - rng.uniform(-1, 0.2)))
    if rng.random() < 0.5:
        return direction * deviation
    return _standardize(np.logaddexp(0, 3 * (direction * deviation - rng.uniform(-0.3, 1))))


def _score(rng: np.random.Generator, readings: dict[str, Vector], weights: Vector) -> Vector:
    """Add up weighted readings, with a few interactions among the leading ones."""
    terms = list(readings.values())
    score = sum(weight * term for weight, term in zip(weights, terms, strict=True))
    leading = np.argsort(-np.abs(weights))[:6]
    for _ in range(rng.integers(0, 4)):
        first, second = rng.choice(leading, 2, replace=False)
        strength = rng.normal(0, 0.4) * np.sqrt(abs(weights[first] * weights[second]))
        score += strength * np.clip(terms[first], -2, 2) * np.clip(terms[second], -2, 2)
    return _standardize(score)


def _site_effect(rng: np.random.Generator, covariates: pd.DataFrame, spread: float) -> Vector:
    site = covariates["site"].cat
    return rng.normal(0, spread, len(site.categories))[site.codes.to_numpy()]


def _draw_propensity(
    rng: np.random.Generator, covariates: pd.DataFrame, readings: dict[str, Vector], risk: Vector
) -> Vector:
    """Prescribing follows prognosis, preferences, guidelines, local habit and market uptake."""
    preferences = rng.normal(size=len(readings)) * rng.gamma(0.6, size=len(readings))
    channelling = rng.choice([-1, 1], p=[0.4, 0.6]) * rng.uniform(0.2, 0.9)
    log_odds = channelling * risk + rng.uniform(0.3, 0.9) * _score(rng, readings, preferences)
    criteria = ["age", *(name for name in readings if name in MEASUREMENTS)]
    for name in rng.permutation(criteria)[: rng.integers(0, 4)]:
        values = covariates[name].to_numpy()
        log_odds += rng.normal(0, 0.9) * (values >= np.quantile(values, rng.uniform(0.15, 0.85)))
    if rng.random() < 0.4:  # Clinicians hold back in the very sickest, whatever the indication.
        log_odds -= rng.uniform(0.4, 1.2) * np.maximum(risk - rng.uniform(0.7, 1.5), 0)
    log_odds += _site_effect(rng, covariates, rng.uniform(0.1, 0.7))
    log_odds += rng.uniform(-0.2, 0.7) * np.tanh(_standardize(covariates["year"].to_numpy()))
    log_odds += rng.uniform(-1.7, 0.6) - log_odds.mean()
    return MIN_PROPENSITY + (1 - 2 * MIN_PROPENSITY) * expit(log_odds)


def draw_law(rng: np.random.Generator) -> Law:
    """Draw a population, its prescribing practice and its outcome process."""
    covariates, readings = _draw_patients(rng)
    # A few factors dominate prognosis, age nearly always among them, and some are protective.
    weights = rng.gamma(0.7, size=len(readings)) * rng.choice([1, 1, 1, 1, -0.5], len(readings))
    weights[0] = rng.uniform(0.4, 1.3) * np.abs(weights).max()
    risk = _score(rng, readings, weights)
    propensity = _draw_propensity(rng, covariates, readings, risk)

    prognosis = risk + _site_effect(rng, covariates, 0.15)
    prognosis -= rng.uniform(0, 0.1) * _standardize(covariates["year"].to_numpy())
    modifier = np.tanh(readings[rng.choice(list(readings))])
    effect = rng.normal(-0.15, 0.3) + rng.normal(0, 0.12) * risk + rng.normal(0, 0.2) * modifier
    if rng.random() < 0.15:  # Active comparators are often equivalent.
        effect = np.zeros(POPULATION_SIZE)
    shifts = np.stack([np.zeros(POPULATION_SIZE), effect])

    outcome = str(rng.choice(["event", "measurement", "stay"], p=[0.55, 0.3, 0.15]))
    if outcome == "event":
        hazard = np.exp(rng.uniform(0.5, 1.2) * prognosis + shifts)
        event_rate = np.exp(rng.uniform(np.log(0.05), np.log(0.4)))
        follow_up = brentq(lambda time: np.exp(-time * hazard[0]).mean() - 1 + event_rate, 0, 10)
        means = -np.expm1(-follow_up * hazard)
        variances = means * (1 - means)
    elif outcome == "stay":
        severity = 4 * np.tanh(prognosis / 4)  # Death and transfer cut the longest stays short.
        means = rng.uniform(3, 9) * np.exp(rng.uniform(0.25, 0.55) * severity + 0.5 * shifts)
        variances = (rng.uniform(0.5, 0.95) * means) ** 2
    else:
        marker = str(rng.choice(["hba1c", "ldl", "systolic_bp", "creatinine", "hemoglobin"]))
        _, median, spread, _, direction = MEASUREMENTS[marker]
        drift = (direction or 1) * spread * (rng.uniform(0.3, 0.6) * prognosis + shifts)
        means = median * np.exp(drift)
        if marker in covariates:  # A follow-up value tracks its own baseline.
            means *= (covariates[marker].to_numpy() / median) ** rng.uniform(0.4, 0.7)
        variances = (rng.uniform(0.5, 0.9) * spread * means) ** 2
    return Law(covariates, propensity, means, variances, outcome)


def sample(law: Law, n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw patients with replacement; the index holds their rows in the population."""
    rows = rng.integers(0, POPULATION_SIZE, n)
    treatment = rng.binomial(1, law.propensity[rows])
    mean, variance = law.means[treatment, rows], law.variances[treatment, rows]
    if law.outcome == "event":
        response = rng.binomial(1, mean).astype(float)
    else:
        log_variance = np.log1p(variance / mean**2)
        response = mean * rng.lognormal(-log_variance / 2, np.sqrt(log_variance))
    return law.covariates.iloc[rows].assign(a=treatment, y=response)


def draw(seed: int) -> Study:
    """Draw a new law and one study from it."""
    rng = np.random.default_rng(seed)
    law = draw_law(rng)
    n = round(np.exp(rng.uniform(np.log(500), np.log(5000))))
    effects = law.means[1] - law.means[0]
    weighted_noise = law.variances[1] / law.propensity + law.variances[0] / (1 - law.propensity)
    return Study(
        data=sample(law, n, rng).reset_index(drop=True),
        formula="y ~ a | " + " + ".join(law.covariates.columns),
        options={},
        parameter="ATE",
        truth=float(effects.mean()),
        oracle_se=float(np.sqrt((effects.var() + weighted_noise.mean()) / n)),
        traits={"n": n, "covariates": law.covariates.shape[1], "outcome": law.outcome},
    )

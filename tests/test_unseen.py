"""The benchmark of random laws: its truth is right, and it reports what is missed."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import families, families_report, laws, pages, unseen, unseen_report


def test_a_seed_fixes_the_study_and_another_changes_the_law():
    first, again, other = (laws.draw(seed) for seed in (0, 0, 1))
    assert first.data.equals(again.data)
    assert first.traits != other.traits
    assert first.truth != other.truth


def test_the_truth_averages_over_the_clusters_own_effects():
    rng = np.random.default_rng(0)
    prognosis, effect, level, slope = rng.normal(size=(4, 400_000)) * [[1], [0.5], [0.5], [0.25]]
    law = laws.Law(pd.DataFrame(), prognosis, prognosis, 1 + effect, "binary", -2.0, 2)
    drawn = np.diff(law.means(prognosis + level, law.effect + slope)).mean()
    truth = laws.true_effect(law, np.ones(len(level), bool), np.array([0.5, 0.25]))
    assert abs(truth - drawn) < 5e-4 < abs(np.diff(law.means(prognosis, law.effect)).mean() - drawn)


def test_a_run_resumes_and_the_default_beats_aipw(tmp_path):
    path = tmp_path / "laws.csv"
    for count in ("2", "8"):
        unseen.main(
            [count, "--learners", "glm", "--first", "0", "--jobs", "1", "--results", str(path)]
        )
    rows = pd.read_csv(path)
    assert list(rows.seed) == list(range(8))
    assert unseen_report.figures(rows).rmse < unseen_report.figures(rows, "first_").rmse / 2
    assert "| glm | default | 8 |" in unseen_report.law_tables(rows)


def test_a_section_is_rewritten_alone(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# T\n\n## A\n\nold\n\n### Part\n\nold\n\n## B\n\nkept\n")
    pages.replace_section(page, "## A\n\nnew")
    assert page.read_text() == "# T\n\n## A\n\nnew\n\n## B\n\nkept\n"
    pages.replace_section(page, "## B\n\nlast")
    assert page.read_text() == "# T\n\n## A\n\nnew\n\n## B\n\nlast\n"


def test_missed_targets_are_listed():
    rng = np.random.default_rng(0)
    traits = {"n": 500, "outcome": "binary", "clustering": "none", "part": "glm"}
    options = dict.fromkeys(["three_arms", "subgroups", "missing"], False)
    rows = pd.DataFrame({"seed": range(2000), "error": rng.normal(size=2000), **traits, **options})
    rows = rows.assign(se=1.05, oracle_se=1.0, weights=rows.seed < 100)

    def misses(now):
        return " ".join(unseen_report.misses(now))

    assert misses(rows) == ""
    assert "weights: coverage is" in misses(rows.assign(se=rows.se.mask(rows.weights, 0.6)))
    assert "mean bias is" in misses(rows.assign(error=rows.error + 0.4))
    assert "SE / RMSE is" in misses(rows.assign(se=1.3))


@pytest.mark.parametrize("family", families.FAMILIES)
def test_a_familys_seed_fixes_the_study(family):
    first, again = (families.draw(family, 0) for _ in range(2))
    assert first.data.equals(again.data)
    assert first.data.notna().all(axis=None)


def test_case_control_weights_give_back_the_cohorts_effect():
    """With a treatment that depends on nothing, the weighted crude difference is the truth."""
    rng = np.random.default_rng(0)
    risks = rng.uniform(0.01, 0.03, (500, 1)) * [1, 2]
    cells = np.stack([1 - risks, risks], axis=2) / 2
    _, a, y, weights = families._cases_and_controls(rng, 200_000, cells)
    arms = [np.average(y[a == arm], weights=weights[a == arm]) for arm in (0, 1)]
    assert y.mean() > 0.15
    assert arms == pytest.approx(risks.mean(axis=0), rel=0.03)


def test_missed_targets_of_the_families_are_listed():
    error = np.random.default_rng(0).normal(size=2000)
    rows = pd.DataFrame({"part": ["trial", "network"] * 1000, "error": error, "first_error": error})
    rows = rows.assign(se=1.02, first_se=1.0, oracle_se=1.0, ancova_se=1.0, has_no_bias=True)

    def misses(now):
        return " ".join(families_report.misses(now))

    assert misses(rows) == ""
    assert "network: coverage" in misses(rows.assign(se=rows.se.mask(rows.part == "network", 0.7)))
    assert "times AIPW's" in misses(rows.assign(first_se=0.9))
    assert "times ANCOVA's" in misses(rows.assign(ancova_se=0.95))
    assert "| network | 1000 |" in families_report.table(rows)

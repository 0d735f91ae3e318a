import io

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import hoif
from tests.helpers import fit

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_tables_equal_their_definitions(data):
    result = fit(data)
    rows, found = data.join(result.predictions.loc[0]), result.diagnostics
    rows["w"] = 1 / np.where(rows.a, rows.propensity, 1 - rows.propensity)
    control, treated = (rows[rows.a == arm] for arm in (0, 1))

    loss = [len(treated), np.mean((treated.y - treated.outcome1) ** 2), treated.y.var(ddof=0)]
    assert_allclose(found["loss"].loc["outcome1"], loss)
    effective = control.w.sum() ** 2 / (control.w**2).sum()
    assert_allclose(found["effective_size"].loc["a = 0"], [len(control), effective])
    for name, values in (("x", rows.x), ("g = 2", 1.0 * (rows.g == 2))):
        gaps = [
            np.average(values[treated.index], weights=treated.w**power)
            - np.average(values[control.index], weights=control.w**power)
            for power in (0, 1)
        ]
        assert_allclose(found["balance"].loc[name], np.array(gaps) / values.std(ddof=0))
    assert found["overlap"]["a = 1"][0.48] == treated.propensity.between(0.48, 0.52).sum()


def test_observed_rows_are_compared_with_everyone(data):
    result = hoif.MissingMean(data.y.where(data.a == 1), data[["x"]]).fit(learner="glm")
    gap = (data.x[data.a == 1].mean() - data.x.mean()) / data.x.std(ddof=0)
    assert_allclose(result.diagnostics["balance"].unweighted["x"], gap)
    assert abs(result.diagnostics["balance"].weighted["x"]) < gap / 4


def test_plots_show_the_results_numbers(data):
    result = fit(data)
    (ax,) = result.plot("k", parameter="POM1").axes
    path = result.by_k.xs("POM1", level="parameter")
    assert_allclose(ax.containers[0][0].get_ydata().astype(float), path.estimate)
    assert_allclose([s[1, 1] for s in ax.containers[0][2][0].get_segments()], path.ci_upper)
    figure, own = pyplot.subplots()
    assert result.plot("order", ax=own) is figure
    assert_allclose(own.lines[0].get_ydata()[0], result.first_order.params.ATE)


def test_a_loaded_result_draws_every_panel_with_names_as_text(data, tmp_path):
    fit(data.rename(columns={"x": r"$\oops{$"}), "y ~ a | .").save(tmp_path / "fit")
    figure = hoif.load(tmp_path / "fit").plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == 6


def test_plots_that_do_not_apply_are_refused(data):
    result = hoif.ConditionalCovariance(data.y, data.u, data.x).fit(order=1, learner="glm")
    assert len(result.plot().axes) == 2
    for options, message in [
        ({"kind": "overlap"}, "no 'overlap' plot"),
        ({"kind": "los"}, "Did you mean 'loss'"),
        ({"kind": "loss", "parameter": "cov"}, "applies only"),
        ({"ax": pyplot.gca()}, "choose a kind"),
    ]:
        with pytest.raises(hoif.DataError, match=message):
            result.plot(**options)

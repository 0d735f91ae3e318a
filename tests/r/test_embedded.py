"""R from Python, through rpy2."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hoif
from tests.helpers import assert_same, fit

FRAME = """
set.seed(1)
frame <- tibble::tibble(
  x = rnorm(300), count = replace(rpois(300, 2), 1, NA), flag = replace(x > runif(300), 2, NA),
  word = replace(sample(c("p", "q"), 300, TRUE), 3, NA), big = 2^40 + sample(5, 300, TRUE),
  a = haven::labelled(rbinom(300, 1, 0.5), c(smoker = 0, quitter = 1)), y = x + rnorm(300)
)
"""


def test_r_data_frames_are_data_and_hoif_runs_inside_r(rpy2):
    frame = rpy2.r(FRAME + "frame")
    with pytest.warns(hoif.HoifWarning, match="count: 1, flag: 1, word: 1"):
        result = fit(frame, "y ~ a | .")
    assert "a = quitter" in str(result.summary())
    hoif.r.attach()
    inside = rpy2.r("coef(suppressWarnings(hoif(y ~ a | ., frame, learner = 'glm', repeats = 1)))")
    assert_allclose(list(inside), result.params, rtol=1e-10)
    caught = rpy2.r("tryCatch(hoif(y ~ a | x, frame, order = 0), hoif_error = conditionMessage)")
    assert caught[0].startswith("order must be a whole number")
    own = rpy2.r("hoif(y ~ a | x, frame, learner = learner_glm(), repeats = 1)$settings$learner")
    assert own[0][0] == "R glm"
    with pytest.raises(hoif.DataError, match="must be a data frame"):
        fit(rpy2.r("mean"))


def test_r_factors_keep_their_reference_and_r_vectors_are_columns(rpy2, data):
    rpy2.globalenv["a"] = rpy2.IntVector(data.a)
    arm = rpy2.r("factor(a, 0:1, c('drug', 'placebo'))")
    model = hoif.ATE(data.y, arm, data[["x", "u"]], weights=rpy2.FloatVector(np.ones(400)))
    assert_same(model.fit(learner="glm", repeats=1), fit(data, "y ~ a | x + u"))


def test_a_result_becomes_the_r_object(rpy2, data):
    result = fit(data)
    hoif.r.attach()
    rpy2.globalenv["fit"] = hoif.r.to_r(result)
    limits = np.array(rpy2.r("confint(fit, level = 0.9)"))
    assert_allclose(limits, result.conf_int(0.1))
    assert list(rpy2.r("tidy(fit)$term")) == list(result.params.index)


def test_r_learners(rpy2, data):
    line = "function(train, new) predict(lm(y ~ ., train), new)"
    for spelling in (line, rpy2.r(line), "glm", "learner_glm(model = FALSE)"):
        learner = {"outcome": hoif.r.learner(spelling), "propensity": "glm"}
        assert_same(fit(data, learner=learner), fit(data), rtol=1e-6)
    with pytest.raises(hoif.DataError, match="fold 1 of 5, repeat 1: no luck"):
        fit(data, learner=hoif.r.learner("function(train, new) stop('no luck')"))
    for bad in ("1 +", "mean", 3):
        with pytest.raises(hoif.DataError, match=r"R (learner|function)"):
            hoif.r.learner(bad)


@pytest.mark.parametrize(
    "without", ["sys.modules['rpy2'] = None", "os.environ.update(R_HOME='/nowhere', PATH='')"]
)
def test_without_r_the_package_imports_and_says_what_to_install(without):
    code = f"import os, sys; {without}; import hoif; print('imported'); hoif.r.attach()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.startswith("imported")
    assert 'pip install ".[r]"' in done.stderr.splitlines()[-1]


def test_child_processes_still_get_this_python(rpy2):
    code = "import ssl, sys; print(sys.version)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == sys.version

import re

import numpy as np
import pytest
from scipy import sparse

from hoif.errors import DataError
from hoif.ustat import chain_mean, chain_terms, cost
from tests.ustat.cases import dense_case


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 1}, "from 2 to 30"),
        ({"order": 31}, "from 2 to 30"),
        ({"order": 2.5}, "whole number"),
        ({"order": 13}, "13 distinct rows"),
        ({"order": 8, "method": "exact"}, "stop at order 7"),
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"eps": np.ones(3)}, "eps must have one value for each of 12"),
        ({"delta": np.full(12, np.nan)}, "delta has 12 missing"),
        ({"z": np.ones(12)}, "one row per subject"),
        ({"gram": np.eye(3)}, "2 by 2"),
        ({"gram": np.ones((2, 2))}, "singular"),
        ({"gram": 0}, "singular"),
        ({"gram": np.tri(2)}, "symmetric"),
        ({"z": sparse.csr_array(np.ones((12, 2))), "gram": np.tri(2)}, "symmetric"),
        ({"z": sparse.csr_array(np.ones((12, 2))), "gram": np.diag([1, 0])}, "singular"),
    ],
)
def test_bad_input(change, message):
    given = dict(zip(["z", "eps", "delta", "weight", "gram"], dense_case(0, 12, 2), strict=True))
    with pytest.raises(DataError, match=message):
        chain_terms(**{**given, "order": 3, **change})


def test_links_must_match_positions():
    z = np.ones((5, 2))
    with pytest.raises(DataError, match="3 weights need 2 kernels"):
        chain_mean(np.ones((3, 5)), [(z, z)])
    with pytest.raises(DataError, match="one shape"):
        chain_mean(np.ones((2, 5)), [(z, z[:, :1])])


def test_a_costly_exact_request_is_refused_and_auto_samples():
    n = 200_000
    with pytest.raises(DataError, match=r"hours and [\d,.]+ GB.*method='sampled'"):
        chain_terms(np.ones((n, 2)), *np.ones((3, n)), gram=1.0, order=7, method="exact")
    assert cost.choose_method(n, 2, 7, "auto") == "sampled"
    assert cost.choose_method(4000, 50, 6, "auto") == "exact"


def test_the_k_named_in_a_refusal_fits(monkeypatch):
    monkeypatch.setattr(cost, "available_memory", lambda: 1e9)
    with pytest.raises(DataError, match=r"1\.0 GB now free") as refusal:
        cost.require_affordable(10**6, 1000, 3, "exact")
    k = int(re.search(r"Use k=(\d+)", str(refusal.value))[1])
    assert 5e8 < cost.exact_cost(10**6, k, 3).memory <= 1e9

"""What a release offered still works, and what it saved still opens."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import hoif
from tests.release import interface, saved

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = sorted(path.parent for path in FIXTURES.glob("*/interface.json"))
SAVED = sorted(path for release in RELEASES for path in release.glob("*.hoif"))
BALLS = sorted(path for release in RELEASES for path in release.glob("balls/*.hoif"))


def breaks(then, now):
    """How a call that suited the arguments `then` could fail, or change, under those `now`."""
    places = {name: place for place, (name, _, _) in enumerate(now)}
    kinds = {kind for _, kind, _ in now}
    found = []
    for place, (name, kind, default) in enumerate(then):
        if kind.startswith("VAR_"):
            found += [] if kind in kinds else [f"*{name} is gone"]
        elif name not in places:
            found.append(f"{name} is gone")
        elif kind != "KEYWORD_ONLY" and (places[name], now[places[name]][1]) != (place, kind):
            found.append(f"{name} has moved")
        elif default not in (None, now[places[name]][2]):
            found.append(f"{name} has a new default")
    known = {name for name, _, _ in then}
    for name, kind, default in now:
        if name not in known and default is None and not kind.startswith("VAR_"):
            found.append(f"{name} is newly required")
    return found


def spelt_out(pinned):
    """In 5b80afa, `from_formula` took the constructor's other arguments as `**own`."""
    found = dict(pinned)
    for name, then in pinned.items():
        if name.endswith(".from_formula") and then[-1][:2] == ["own", "VAR_KEYWORD"]:
            constructor = pinned["hoif." + name.removesuffix(".from_formula")]
            found[name] = then[:-1] + [
                [argument, "KEYWORD_ONLY", default]
                for argument, _, default in constructor
                if argument not in ("outcome", "treatment", "covariates")
            ]
    return found


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda a, b=1, c=2: 0, []),
        (lambda a: 0, ["b is gone"]),
        (lambda a, *, b=1: 0, ["b has moved"]),
        (lambda a, b=2: 0, ["b has a new default"]),
        (lambda a, b=1, *, c: 0, ["c is newly required"]),
    ],
)
def test_a_break_is_noticed(now, expected):
    assert breaks(interface.arguments(lambda a, b=1: 0), interface.arguments(now)) == expected


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_names_arguments_and_flags_are_kept(release):
    pinned, now = json.loads((release / "interface.json").read_text()), interface.python_names()
    assert pinned["python"].keys() - now.keys() == set()
    found = {
        name: breaks(then, now[name]) for name, then in spelt_out(pinned["python"]).items() if then
    }
    assert {name: faults for name, faults in found.items() if faults} == {}
    for command, flags in pinned["flags"].items():
        assert set(flags) <= set(interface.flags()[command])


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_result_opens_whole(path):
    expected = json.loads((path.parent / "reported.json").read_text())[path.stem]
    result = hoif.load(path)
    assert list(result.params.index) == expected["names"]
    assert result.settings == expected["settings"]
    numbers = saved.reported(result)
    for name, values in expected["numbers"].items():
        assert_allclose(numbers[name], values, rtol=1e-10, err_msg=name)
    if expected.get("table_one"):
        assert saved.table_one(result) == expected["table_one"]
    summary = result.summary()
    assert expected["names"][0] in summary.as_text()
    assert "<table" in summary.as_html()


@pytest.mark.parametrize("path", BALLS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_a_saved_ball_opens_whole(path):
    expected = json.loads((path.parent / "reported.json").read_text())[path.stem]
    ball = hoif.load(path)
    assert saved.reported_by_ball(ball) == expected
    assert "<table" in ball.summary().as_html()

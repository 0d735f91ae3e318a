"""Describe the public interface. At a release, `python -m tests.release.interface` prints the
description to keep in tests/fixtures."""

import inspect
import json

import hoif
from hoif import cli
from hoif.results.ball import ConfidenceBall, RuleSet
from hoif.results.bias import BiasTest
from hoif.results.confounding import Confounding
from hoif.results.render import Summary
from hoif.results.sensitivity import Sensitivity
from hoif.results.sets import ConfidenceSet
from hoif.results.smoothness import SmoothnessMap
from hoif.widgets.main import Panel

RETURNED = [
    BiasTest,
    ConfidenceBall,
    ConfidenceSet,
    Confounding,
    Panel,
    RuleSet,
    Sensitivity,
    SmoothnessMap,
    Summary,
]


def arguments(function):
    """[name, kind, default] for each; a default of None stands for a required argument."""
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in inspect.signature(function).parameters.values()
    ]


def members(cls):
    found = {}
    for base in reversed(cls.__mro__):
        if not base.__module__.startswith("hoif"):
            continue
        for name in [*vars(base), *vars(base).get("__annotations__", {})]:
            member = getattr(cls, name, None)
            if not name.startswith("_"):
                found[f"{cls.__name__}.{name}"] = (
                    arguments(member) if inspect.isroutine(member) else None
                )
    return found


def python_names():
    """Each public name, with its arguments if it takes any."""
    found = {}
    for module in (hoif, hoif.datasets, hoif.r, hoif.rates, hoif.theory, hoif.ustat):
        for name in module.__all__:
            value = getattr(module, name)
            is_built = inspect.isfunction(value) or hasattr(value, "from_formula")
            found[f"{module.__name__}.{name}"] = arguments(value) if is_built else None
            if inspect.isclass(value):
                found |= members(value)
    for cls in RETURNED:
        found |= members(cls)
    return found


def flags():
    parser = cli._parser()
    commands = parser._subparsers._group_actions[0].choices
    return {name: sorted(one._option_string_actions) for name, one in commands.items()}


if __name__ == "__main__":
    names = (f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in python_names().items())
    print('{"flags": ' + json.dumps(flags()) + ',\n "python": {\n' + ",\n".join(names) + "\n}}")

"""Each arm's risk over time, cross-fitted and corrected."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hoif._resources import reproducible
from hoif._types import Json
from hoif.basis.rich import RichBasis, most_functions
from hoif.estimators.estimator import Findings
from hoif.estimators.options import Options
from hoif.estimators.over_time import CurveSplit, OverTime
from hoif.estimators.problem import Problem
from hoif.estimators.runner import Runner
from hoif.estimators.survival.one_split import one_split, searched
from hoif.estimators.survival.scores import Scorer
from hoif.nuisance.fit import Fitted, check_suits, describe

_LARGE_SELECTION = 1.0  # standard errors
_ARRAYS = 14  # of periods by subjects, that one cell's correction holds at once


class Survival(OverTime):
    def __init__(self, problem: Problem, options: Options) -> None:
        assert problem.follow_up is not None
        super().__init__(problem, options)
        self._follow_up = follow_up = problem.follow_up
        self._scorer = Scorer(follow_up, problem.terms, options)
        for regression in self._scorer.regressions:
            check_suits(options.learners[regression.role], regression)
        self._treatment = problem.regressions
        self.problem = replace(problem, regressions=[*self._treatment, *self._scorer.regressions])
        k = most_functions(problem.axes, problem.n) if self.order > 1 else 0
        arrays = _ARRAYS + 3 * len(follow_up.subgroups[0])
        self._require_memory(columns=arrays * len(follow_up.ends) + k, cells=6 * k * k)

    @property
    def _tasks_per_split(self) -> int:
        return 1

    @cached_property
    def _basis(self) -> RichBasis | None:
        if self.order == 1 or not self.problem.axes:
            return None
        with reproducible():
            return searched(replace(self.problem, regressions=self._treatment))

    def _splits(
        self, repeats: range, fitted: Sequence[dict[str, Fitted]], runner: Runner
    ) -> list[CurveSplit]:
        problem = replace(self.problem, regressions=self._treatment)
        work = partial(one_split, problem, self.options, self._scorer, self._basis)
        tasks = [
            [partial(work, repeat, self.splitting.labels[repeat], own)]
            for repeat, own in zip(repeats, fitted, strict=True)
        ]
        return self._each(tasks, runner, problem.n)

    def _findings(self, splits: Sequence[CurveSplit]) -> Findings:
        found = super()._findings(splits)
        gaps = np.mean([split.selection for split in splits], axis=0)
        sizes = gaps / np.sqrt(np.diag(found.by_order[-1].covariance)[: len(gaps)].clip(1e-12))
        if sizes.max() < _LARGE_SELECTION:
            return found
        warning = (
            "The risks are for people like those who lived to enter the study. For all who were "
            f"there at time 0, that with {self._follow_up.cells[sizes.argmax()].label} would be "
            f"higher by about {gaps[sizes.argmax()]:.2g}. Say which population you report."
        )
        return replace(found, warnings=(*found.warnings, warning))

    def _settings(self) -> dict[str, Json]:
        periods = {"periods": len(self._follow_up.ends), "exact_times": self._follow_up.is_exact}
        return {"learner": self._learners(), **periods}

    def _learners(self) -> dict[str, Json]:
        roles = {process.name: process.role for process in self._follow_up.processes}
        roles |= {regression.name: regression.role for regression in self._treatment}
        if not self.problem.axes:
            return dict.fromkeys(roles, "none needed")
        return {name: describe(self.options.learners[role]) for name, role in roles.items()}

"""Each strategy's mean outcome or risks, cross-fitted and corrected."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hoif._resources import reproducible
from hoif._types import Floats, Ints, Json
from hoif.basis.rich import most_functions
from hoif.estimators.course import Followers
from hoif.estimators.default.tempering import tempered
from hoif.estimators.estimate import Estimate
from hoif.estimators.longitudinal.learning import Fold, chance_regressions, check_learners
from hoif.estimators.longitudinal.recursion import chain_of, weights_of
from hoif.estimators.longitudinal.sweeps import Sweeper, searched
from hoif.estimators.options import Options
from hoif.estimators.over_time import CurveSplit, OverTime
from hoif.estimators.problem import Problem
from hoif.estimators.runner import Runner
from hoif.functionals import Predictions
from hoif.nuisance.fit import Fitted, describe

_ARRAYS = 10  # of horizons by rows, that one strategy's correction holds at once


class Longitudinal(OverTime):
    def __init__(self, problem: Problem, options: Options) -> None:
        assert problem.course is not None
        super().__init__(problem, options)
        self._course = course = problem.course
        check_learners(course, options)
        self._chances = list(chance_regressions(course))
        self._followers = [Followers(course, at) for at in range(len(course.strategies))]
        self._clusters = problem.clusters if problem.units < problem.n else None
        self._sweepers: list[Sweeper] = []
        rows = len(course.person)
        k = most_functions(course.axes, rows) if self.order > 1 else 0
        width = 4 * course.terms.shape[1] + _ARRAYS * len(course.horizons)
        width += k if self._clusters is None else 3 * k
        smoothers = 3 * k * k * len(course.times) * len(course.strategies)
        self._require_memory(columns=0, cells=rows * width + smoothers)

    @property
    def _tasks_per_split(self) -> int:
        return self.splitting.folds + 1

    def _splits(
        self, repeats: range, fitted: Sequence[dict[str, Fitted]], runner: Runner
    ) -> list[CurveSplit]:
        folds = range(self.splitting.folds)
        pieces = runner.run(
            [[self._fold(at, fold).predictions for fold in folds] for at in repeats]
        )
        learned = [self._joined(*pair) for pair in zip(repeats, pieces, strict=True)]
        if self.order > 1 and not self._sweepers:
            with reproducible():
                self._prepare()
        tasks = [[partial(self._split, *pair)] for pair in zip(repeats, learned, strict=True)]
        return self._each(tasks, runner, len(self._course.person))

    def _fold(self, repeat: int, fold: int) -> Fold:
        return Fold(
            self._course,
            self.options,
            inside=self.splitting.labels[repeat] == fold,
            units=np.arange(self.problem.n) if self._clusters is None else self._clusters,
            seed=int(np.random.default_rng([self.options.seed, 1, repeat, fold]).integers(2**31)),
            where=f"fold {fold + 1} of {self.splitting.folds}, repeat {repeat + 1}",
        )

    def _joined(self, repeat: int, pieces: Sequence[dict[str, Fitted]]) -> dict[str, Fitted]:
        people: dict[str, Ints] = {
            one.regression.name: self._course.person for one in self._chances
        }
        for name, followers in zip(self._course.strategies, self._followers, strict=True):
            people[f"hazard[{name}]"] = people[f"outcome[{name}]"] = followers.person
        found = {}
        for name, person in people.items():
            fits, values = [piece[name] for piece in pieces], np.empty(len(person))
            order = np.argsort(self.splitting.labels[repeat][person], kind="stable")
            values[order] = np.concatenate([fit.values for fit in fits])
            warnings = tuple(text for fit in fits for text in fit.warnings)
            found[name] = Fitted(values, sum(fit.out_of_range for fit in fits), warnings)
        return found

    def _own(self, followers: Followers, predictions: Predictions) -> tuple[Floats, Floats]:
        name = self._course.strategies[followers.strategy]
        return predictions[f"hazard[{name}]"], predictions[f"outcome[{name}]"]

    def _prepare(self) -> None:
        basis = searched(self._course, self._clusters)
        self._sweepers = [Sweeper(basis, one, self._clusters) for one in self._followers]

    def _split(self, repeat: int, fitted: dict[str, Fitted]) -> CurveSplit:
        labels, clip = self.splitting.labels[repeat], self.options.clip
        predictions = {name: fit.values for name, fit in fitted.items()}
        sampling = self.problem.sampling_with(self._course.weights[None])
        weights = [weights_of(one, self._chances, predictions, clip) for one in self._followers]
        first = np.array(
            [
                chain_of(one, *self._own(one, predictions), own, None).terms
                for one, own in zip(self._followers, weights, strict=True)
            ]
        )
        orders, sizes = [(first, first)], []
        if self.order > 1:
            gentler = self._tempered(predictions)
            found = [
                sweeper.corrected(
                    *self._own(one, predictions),
                    weights_of(one, self._chances, gentler, clip),
                    labels,
                )
                for sweeper, one in zip(self._sweepers, self._followers, strict=True)
            ]
            orders.append(
                (np.array([c.values for c in found]), np.array([c.influence for c in found]))
            )
            sizes = [one.size for one in found]
        n = self.problem.n
        return CurveSplit(
            repeat=repeat,
            labels=labels,
            folds=[np.flatnonzero(labels == fold) for fold in range(self.splitting.folds)],
            fitted={
                name: replace(fit, values=fit.values.astype(np.float32))
                for name, fit in fitted.items()
            },
            h=first[:, -1].copy(),
            sampling=sampling,
            rows=orders[-1][0][:, -1].copy(),
            spread=orders[-1][1][:, -1].copy(),
            curves=[
                [Estimate(values.mean(axis=2).ravel(), sampling.covariance(spread.reshape(-1, n)))]
                for values, spread in orders
            ],
            sizes=sizes,
            followed=[one.chances for one in weights],
        )

    def _tempered(self, predictions: Predictions) -> Predictions:
        regressions = [chance.regression for chance in self._chances]
        found = tempered(regressions, predictions)
        return {r.name: np.where(r.rows, found[r.name], 1.0) for r in regressions}

    def _settings(self) -> dict[str, Json]:
        roles = {"outcome": "outcome", "treatment": "propensity"}
        if any(chance.level is None for chance in self._chances):
            roles["censoring"] = "propensity"
        learners = {name: describe(self.options.learners[role]) for name, role in roles.items()}
        times = self._course.times
        origin = times[0] - (times[1] - times[0] if len(times) > 1 else 1)
        return {
            "learner": learners,
            "time": self._course.time_name,
            "origin": float(origin),
            "exact_times": False,
        }

"""The members of the paper's class that the models are made of."""

from dataclasses import replace
from operator import itemgetter

import numpy as np

from hoif._types import Floats, Mask
from hoif.functionals import (
    Member,
    Mover,
    Nuisance,
    Nuisances,
    Piece,
    Predictions,
    Residuals,
    Sum,
    member,
)


def share(rows: Mask) -> Member:
    """The share of the rows that are marked. It has no nuisance, and so no bias."""
    marks = 1.0 * rows
    whole = member(h1=-marks, h2=marks, h3=marks, h4=0.0, b=1.0, p=1.0, fits=())
    return replace(whole, exact=True)


def coarsened_mean(
    outcome: Floats, seen: Mask, regression: str, probability: Nuisance, clip: float
) -> Member:
    """E[b(X)], b the mean outcome where it is `seen`: Examples 2a and 3.

    `probability` gives the chance of being seen, which is raised to `clip` before inverting.
    """
    return member(
        h1=-1.0 * seen,
        h2=1.0,
        h3=np.where(seen, outcome, 0.0),
        h4=0.0,
        b=itemgetter(regression),
        p=lambda predictions: 1 / np.maximum(probability(predictions), clip),
        fits=(regression,),
    )


def mean_among(
    among: Mask, outcome: Floats, seen: Mask, regression: str | None, odds: Nuisance
) -> Member:
    """E[b(X) | among], b the mean outcome where it is `seen`: the two means of the ATT.

    `odds` is P(among | X) / P(seen | X). No regression is needed if the two sets are the same.
    """
    b: Piece = itemgetter(regression) if regression else float(outcome[seen].mean())
    fits = (regression,) if regression else ()
    y = np.where(seen, outcome, 0.0)
    whole = member(h1=-1.0 * seen, h2=1.0 * among, h3=y, h4=0.0, b=b, p=odds, fits=fits)
    return replace(whole, per=1.0 * among)


def tilted_mean(
    outcome: Floats, seen: Mask, tilt: Floats, regression: str, probability: Nuisance, clip: float
) -> Member:
    """The mean of an outcome missing not at random: Example 2b.

    `tilt` is exp(-alpha Y) times any function of X. The regression and `probability`, the chance
    of being seen, are both learned with the seen rows weighted by it.
    """
    y = np.where(seen, outcome, 0.0)
    whole = member(
        h1=-tilt * seen,
        h2=1.0 - seen,
        h3=tilt * y,
        h4=y,
        b=itemgetter(regression),
        p=lambda predictions: 1 / np.maximum(probability(predictions), clip) - 1,
        fits=(regression,),
    )

    def nuisances(predictions: Predictions) -> Nuisances:
        b, p = whole.raw_nuisances(predictions)
        return Nuisances(b, p + 1 / tilt.clip(1e-100))  # an outcome also enters H4

    return replace(whole, raw_nuisances=nuisances, population=np.ones(len(y)))


def tilted_arm(
    outcome: Floats,
    arm: Mask,
    tilt: Floats,
    regressions: tuple[str, str, str],
    chances: tuple[Nuisance, Nuisance],
    clip: float,
) -> Sum:
    """An arm's mean when its outcomes are missing as in Example 2b, in two parts.

    `regressions` are of the seen outcomes, plain and weighted by `tilt`, and of being seen;
    `chances` are of being in the arm and, weighted, of being seen. The bias is a sum of two
    products of errors, one from the confounding and one from the missing outcomes, and each part
    estimates one. With no tilt they add up to `coarsened_mean`.
    """
    seen = arm & ~np.isnan(outcome)
    y = np.where(seen, outcome, 0.0)

    def parts(predictions: Predictions) -> tuple[Residuals, Residuals]:
        plain, unseen, seen_share = (predictions[name] for name in regressions)
        in_arm, observed = (chance(predictions) for chance in chances)
        both = np.maximum(in_arm * observed, clip)
        mean = unseen + seen_share * (plain - unseen)
        # The completed outcome's residual, times the chance of being seen.
        residual = seen * (observed + tilt * (1 - observed)) * (y - unseen)
        residual += arm * observed * (unseen - mean)
        odds = (seen * tilt * (1 - observed) - (arm & ~seen) * observed) / both
        return (
            Residuals(mean + residual / both, arm * observed / both - 1, residual),
            Residuals(0 * y, odds, seen * tilt * (y - unseen)),
        )

    def confounding(predictions: Predictions) -> Nuisances:
        in_arm, observed = (chance(predictions) for chance in chances)
        return Nuisances(predictions[regressions[0]], 1 / np.maximum(in_arm * observed, clip))

    def missingness(predictions: Predictions) -> Nuisances:
        return Nuisances(predictions[regressions[1]], np.zeros(len(y)))

    def carry(predictions: Predictions, unseen_move: Floats, mover: Mover) -> Floats:
        """The first part's residual is completed with the moved regression. It falls by
        `arm * observed` for each unit of the mean, and not by its weight, so a guess at the mean's
        move makes up the difference. With no tilt the two terms cancel."""
        plain, _, seen_share = (predictions[name] for name in regressions)
        observed = chances[1](predictions)
        guess = unseen_move + seen_share * (mover(seen * (y - plain)) - unseen_move)
        completion = arm * observed - seen * (observed + tilt * (1 - observed))
        return completion * unseen_move + (seen - arm * observed) * guess

    first = Member(
        1.0 * seen,
        lambda fitted: parts(fitted)[0],
        confounding,
        regressions[:1],
        support=arm,
        population=np.ones(len(y)),
        carry=carry,
    )
    second = Member(tilt * seen, lambda fitted: parts(fitted)[1], missingness, regressions[1:2])
    return Sum((first, second), one_outcome=True)


def conditional_product(
    y: Piece, a: Piece, b: Piece, p: Piece, n: int, fits: tuple[str, ...]
) -> Member:
    """E[b(X) p(X)], for b = E[Y | X] and p = E[A | X]: Example 1a, and 4 with pseudo-outcomes."""
    whole = member(h1=np.full(n, -1.0), h2=a, h3=y, h4=0.0, b=b, p=p, fits=fits)
    return replace(whole, symmetric=True)


def conditional_covariance(y: Floats, a: Floats, y_regression: str, a_regression: str) -> Member:
    """E[cov(Y, A | X)]: Example 1b. Centring changes nothing but the rounding error."""
    y_centre, a_centre = y.mean(), a.mean()
    y, a = y - y_centre, a - a_centre
    whole = member(
        h1=np.ones(len(y)),
        h2=-a,
        h3=-y,
        h4=a * y,
        b=lambda predictions: predictions[y_regression] - y_centre,
        p=lambda predictions: predictions[a_regression] - a_centre,
        fits=(y_regression,),
    )
    return replace(whole, symmetric=True)

"""What to impute from when the outcome is a time to an event, or the data are long."""

from dataclasses import replace

import numpy as np

from hoif._types import Floats, Ints, Mask
from hoif.data.columns import Variable
from hoif.data.sample import Sample
from hoif.imputation.equations import Layout
from hoif.imputation.imputer import Clues


def of_follow_up(sample: Sample, entry: Floats, exit: Floats, endings: list[Mask]) -> Clues:
    """`endings` mark the event and then the other ways to leave, up to the horizon. The event and
    its cumulative hazard are what a Cox model implies (White and Royston, 2009)."""
    outcomes = {f"ending {at}": 1.0 * rows for at, rows in enumerate(endings)}
    outcomes["cumulative hazard"] = cumulative_hazard(entry, exit, endings[0])
    return replace(Clues.of(sample), outcomes=outcomes, others={"entry": entry.clip(0)})


def cumulative_hazard(entry: Floats, exit: Floats, event: Mask) -> Floats:
    """Nelson and Aalen's, over each subject's own follow-up."""
    times, counts = np.unique(exit[event], return_counts=True)
    at_risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(exit), times)
    totals = np.r_[0, (counts / at_risk).cumsum()]
    at_exit, at_entry = (totals[np.searchsorted(times, one, "right")] for one in (exit, entry))
    return at_exit - at_entry


def of_visits(sample: Sample, grid: Ints, person: Ints, period: Ints, is_event: bool) -> Clues:
    """`grid` has the row of each period and person, or -1."""
    assert sample.treatment is not None
    padded = np.pad(grid, ((1, 1), (0, 0)), constant_values=-1)
    before, after = padded[period, person], padded[period + 2, person]
    length = np.bincount(person)
    last = grid[length - 1, np.arange(len(length))][person]
    y, now = sample.outcome.values, sample.treatment.values
    outcomes = {"at the end": np.where(length[person] == len(grid), y[last], np.nan)}
    if is_event:
        outcomes = {"now": np.nan_to_num(y), "ever": np.nan_to_num(y[last])}
    earlier = np.where(before >= 0, now[before], np.nan)
    changed = np.where((before >= 0) & (earlier != now), now, np.nan)
    treatments = [now, earlier, changed, np.where(after >= 0, now[after], np.nan)]
    return Clues(
        outcomes=outcomes,
        treatments=[
            Variable("", np.nan_to_num(one, nan=now.min() - 1), None) for one in treatments
        ],
        layout=Layout(
            units=person, neighbours=(before, after), turns=period % 2, strata=sample.strata
        ),
        others={"period": 1.0 * period, "periods to come": length[person] - 1.0 - period},
    )

"""A job with one input moved a little, for derivatives by differences."""

from dataclasses import fields
from typing import Any

import numpy as np

from grids.columns import Number, amend
from pde.contracts import Bermudan, ResetDates, Watch
from pde.contracts.dates import SAME_DATE
from pde.job import Job


def with_model(job: Job, **changes: Any) -> Job:
    return amend(job, model=amend(job.model, **changes))


def parameters(job: Job) -> dict[str, Any]:
    return {field.name: getattr(job.model, field.name) for field in fields(job.model)}  # type: ignore[arg-type]


def more_vol(job: Job, share: float) -> tuple[Job, Number]:
    """The job with its volatility raised, in parallel where it is a function; and by how much."""
    known = parameters(job)
    name = "vol" if "vol" in known else "vol_shift"
    step = share * (np.maximum(known["vol"], 1e-6) if name == "vol" else 0.1)
    return with_model(job, **{name: known[name] + step}), step


def more_rate(job: Job, share: float) -> tuple[Job, Number]:
    step = share * 0.02
    return amend(job, market=amend(job.market, rate=job.market.rate + step)), step


def dates_closer(job: Job, share: float) -> tuple[Job, Number]:
    """The job as time passes: expiry, the contract's other dates and the dividends all come closer."""
    contract, expiry = job.contract, job.contract.expiry
    step = share * expiry / 10

    def closer(time: Number) -> Number:
        return np.where(time > SAME_DATE * expiry, np.maximum(time - step, time / 2), time)[()]

    def all_closer(times: tuple[Number, ...]) -> tuple[Number, ...]:
        return tuple(map(closer, times))

    changes: dict[str, Any] = {"expiry": expiry - step}
    if isinstance(contract.exercise, Bermudan):
        changes["exercise"] = amend(
            contract.exercise, times=all_closer(contract.exercise.dates(expiry)), count=None
        )
    for name, feature in (("barrier", contract.barrier), ("reset", contract.reset)):
        if isinstance(feature, ResetDates):
            changes[name] = amend(feature, times=all_closer(feature.times))
        elif isinstance(feature, Watch):
            start, end = all_closer(feature.window(expiry))
            times = all_closer(feature.dates(expiry))
            changes[name] = amend(
                feature, window_start=start, window_end=end, monitoring_times=times, monitoring_count=None
            )
    changes["events"] = tuple(_Moved(event, float(closer(event.time))) for event in contract.events)
    dividends = tuple((closer(time), amount) for time, amount in job.market.dividends)
    return Job(amend(contract, **changes), job.model, amend(job.market, dividends=dividends), job.size), step


class _Moved:
    def __init__(self, event: Any, time: float) -> None:
        self.apply, self.time = event.apply, time

"""Which formula prices which contract."""

from grids.columns import anywhere
from pde.contracts import European, Ladder, Option, ResetDates, Struck, is_touch
from pde.job import Job
from pde.models import LocalVolatility, OUVelocity
from validation.formulas.barriers import barrier_value, first_touch_value, ladder_as_knock_outs
from validation.formulas.clock import Clock
from validation.formulas.european import black
from validation.formulas.laws import law
from validation.formulas.refusal import NoClosedForm
from validation.formulas.resets import reset_value


def is_plain(job: Job) -> bool:
    """Whether only the spot at expiry matters."""
    contract = job.contract
    return isinstance(contract.exercise, European) and contract.barrier is None and contract.reset is None


def refuse_without_formula(job: Job) -> None:
    contract = job.contract
    if isinstance(job.model, LocalVolatility):
        raise NoClosedForm("a local volatility")
    if isinstance(contract, Option) or contract.events:
        raise NoClosedForm("a payoff or an event of your own")
    if any(anywhere((time <= contract.expiry) & (amount > 0)) for time, amount in job.market.dividends):
        raise NoClosedForm("an option with cash dividends in its life")
    is_plain_touch = is_touch(contract) and contract.barrier is None
    if not isinstance(contract.exercise, European) and not is_plain_touch:
        raise NoClosedForm("early exercise")
    if not isinstance(contract.reset, ResetDates | Ladder | None):
        raise NoClosedForm("reset rights or shouts")
    if isinstance(job.model, OUVelocity) and not is_plain(job):
        raise NoClosedForm("a barrier, a touch or a reset under the two-factor model")


def value_of(job: Job) -> float:
    """The value of one row that `refuse_without_formula` lets through."""
    contract, model, market = job.contract, job.model, job.market
    assert not isinstance(contract, Option) and not isinstance(model, LocalVolatility)
    if is_plain(job) or isinstance(model, OUVelocity):
        return float(black(contract, market.spot, law(model, market, contract.expiry)).value)
    clock = Clock(model, market, float(contract.expiry))
    if contract.barrier is not None:
        return barrier_value(contract, contract.barrier, clock)
    assert isinstance(contract, Struck)
    if isinstance(contract.reset, ResetDates):
        return reset_value(contract, contract.reset, clock)
    if isinstance(contract.reset, Ladder):
        return sum(
            weight * value_of(Job(part, model, market)) for weight, part in ladder_as_knock_outs(contract)
        )
    return first_touch_value(contract, clock)

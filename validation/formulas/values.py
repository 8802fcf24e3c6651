"""Which formula prices which contract."""

import numpy as np

from grids.support.columns import anywhere
from pde.contracts import European, Ladder, Option, PathOption, ResetDates, StrikeOption, is_touch, remembers
from pde.models import OUVelocity, VarianceModel
from pde.pricing.batch import Batch
from validation.formulas.averages import geometric_value
from validation.formulas.barriers import barrier_value, first_touch_value, ladder_as_knock_outs
from validation.formulas.clock import Clock
from validation.formulas.european import black
from validation.formulas.fourier import FourierModel, fourier_prices
from validation.formulas.laws import GaussianModel, law
from validation.formulas.lookbacks import lookback_value
from validation.formulas.refusal import NoClosedForm
from validation.formulas.resets import reset_value


def is_plain(batch: Batch) -> bool:
    """Whether only the spot at expiry matters."""
    contract = batch.contract
    has_feature = contract.barrier is not None or contract.reset is not None or remembers(contract)
    return isinstance(contract.exercise, European) and not has_feature


def refuse_without_formula(batch: Batch) -> None:
    contract = batch.contract
    if not isinstance(batch.model, GaussianModel | FourierModel):
        raise NoClosedForm("a local volatility, or another model whose returns are not normal")
    if remembers(contract):
        _refuse_memory_without_formula(batch)
    if contract.reset is not None and contract.barrier is not None:
        raise NoClosedForm("a reset together with a barrier")
    if isinstance(contract, Option | PathOption) or contract.events:
        raise NoClosedForm("a payoff or an event of your own")
    if any(anywhere((time <= contract.expiry) & (amount > 0)) for time, amount in batch.market.dividends):
        raise NoClosedForm("an option with cash dividends in its life")
    shares = batch.market.proportional_dividends
    if any(anywhere(time <= contract.expiry) for time, _ in shares) and not is_plain(batch):
        raise NoClosedForm("proportional dividends, except on a plain European")
    is_plain_touch = is_touch(contract) and contract.barrier is None
    if not isinstance(contract.exercise, European) and not is_plain_touch:
        raise NoClosedForm("early exercise")
    if not isinstance(contract.reset, ResetDates | Ladder | None):
        raise NoClosedForm("reset rights or shouts")
    if isinstance(batch.model, OUVelocity) and not is_plain(batch):
        raise NoClosedForm("a barrier, a touch or a reset under the two-factor model")
    if isinstance(batch.model, FourierModel) and not is_plain(batch):
        raise NoClosedForm(f"a barrier, a touch or a reset under {type(batch.model).__name__}")


def _refuse_memory_without_formula(batch: Batch) -> None:
    contract = batch.contract
    if contract.average is not None and contract.average.kind != "geometric":
        raise NoClosedForm("an arithmetic average")
    if contract.lookback is not None and (contract.lookback.count or contract.lookback.times):
        raise NoClosedForm("a lookback on dates")
    if contract.lookback is not None and getattr(contract, "payoff", "") != "vanilla":
        raise NoClosedForm("a digital lookback")
    if contract.barrier is not None:
        raise NoClosedForm("an average or a lookback with a barrier")
    if not isinstance(batch.model, VarianceModel):
        raise NoClosedForm(f"an average or a lookback under {type(batch.model).__name__}")


def value_of(batch: Batch) -> float:
    """The value of one row that `refuse_without_formula` lets through."""
    contract, model, market = batch.contract, batch.model, batch.market
    if isinstance(model, FourierModel):
        return np.asarray(fourier_prices(batch).value).item()
    assert not isinstance(contract, Option | PathOption) and isinstance(model, GaussianModel)
    if is_plain(batch) or isinstance(model, OUVelocity):
        return float(black(contract, market.spot, law(model, market, contract.expiry)).value)
    clock = Clock(model, market, float(contract.expiry))
    if contract.barrier is not None:
        return barrier_value(contract, contract.barrier, clock)
    assert isinstance(contract, StrikeOption)
    if contract.average is not None:
        return geometric_value(contract, contract.average, clock)
    if contract.lookback is not None:
        return lookback_value(contract, clock)
    if isinstance(contract.reset, ResetDates):
        return reset_value(contract, contract.reset, clock)
    if isinstance(contract.reset, Ladder):
        return sum(
            weight * value_of(Batch(part, model, market)) for weight, part in ladder_as_knock_outs(contract)
        )
    return first_touch_value(contract, clock)

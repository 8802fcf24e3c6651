"""A price by formula, with its Greeks."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from grids.support.answers import Answers
from grids.support.columns import Floats, Number, amend, columns_in
from pde.contracts import Contract, Option, PathOption, with_extreme_held
from pde.market import Market
from pde.models import Model, OUVelocity
from pde.pricing.arrays import OptionArray
from pde.pricing.batch import Batch
from validation.formulas import differences, laws
from validation.formulas.european import black
from validation.formulas.fourier import FourierModel, fourier_prices
from validation.formulas.laws import GaussianModel
from validation.formulas.values import is_plain, refuse_without_formula, value_of


class ClosedForm:
    """A value, and Greeks that are computed when first read. They are arrays if any input is."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._answers = Answers()  # of a user's model; checked before each later figure
        self._has_columns = any(columns_in(batch))
        self.value = self._value()

    def __repr__(self) -> str:
        return f"ClosedForm(value={self.value!r})"

    @cached_property
    def delta(self) -> Number:
        return self._by_row(partial(differences.in_spot, order=1))

    @cached_property
    def gamma(self) -> Number:
        return self._by_row(partial(differences.in_spot, order=2))

    @cached_property
    def theta(self) -> Number:
        """The change a year, as all the contract's dates come closer."""
        return self._by_row(differences.in_time)

    @cached_property
    def vega(self) -> Number:
        return self._by_row(differences.in_vol)

    @cached_property
    def rho(self) -> Number:
        return self._by_row(differences.in_rate)

    def sensitivity(self, name: str) -> Number:
        """The derivative in a parameter of the model, such as "tau" or "betas[0]"; "betas" gives them all."""
        if name == "betas" and (betas := getattr(self._batch.model, "betas", ())):
            return np.array([self.sensitivity(f"betas[{index}]") for index in range(len(betas))])
        return self._sensitivity(name)

    def _sensitivity(self, name: str) -> Number:
        return self._by_row(partial(differences.in_parameter, name=name))

    def _value(self) -> Number:
        return self._by_row(value_of)

    def _by_row(self, formula: Callable[[Batch], float]) -> Number:
        self._answers.require_unchanged()
        return self._shaped(np.array([formula(self._batch.row(row)) for row in range(self._batch.size)]))

    def _shaped(self, numbers: Number) -> Number:
        return numbers + np.zeros(self._batch.size) if self._has_columns else np.asarray(numbers).item()


class EuropeanForm(ClosedForm):
    """When only the spot at expiry matters, the Greeks are exact and all rows are done at once."""

    def __init__(self, batch: Batch) -> None:
        contract, model, market = batch.contract, batch.model, batch.market
        assert not isinstance(contract, Option | PathOption) and isinstance(model, GaussianModel)
        self._given = model, market, contract.expiry
        self._black = black(contract, market.spot, laws.law(*self._given))
        super().__init__(batch)

    @property
    def _inputs(self) -> tuple[GaussianModel, Market, Number]:
        self._answers.require_unchanged()
        return self._given

    @cached_property
    def delta(self) -> Number:
        return self._shaped(self._black.slope / self._batch.market.spot)

    @cached_property
    def gamma(self) -> Number:
        return self._shaped((self._black.curvature - self._black.slope) / self._batch.market.spot**2)

    @cached_property
    def theta(self) -> Number:
        return self._shaped(-self._black.change(laws.slope_in_expiry(*self._inputs)))

    @cached_property
    def vega(self) -> Number:
        return self._shaped(self._black.change(laws.slope_in_vol(*self._inputs)))

    @cached_property
    def rho(self) -> Number:
        model, _, expiry = self._inputs
        return self._shaped(self._black.change(laws.slope_in_rate(model, expiry)))

    def sensitivity(self, name: str) -> Number:
        """As for any formula. "velocity" gives C_V, which is averaged over V if the price is."""
        model, _, expiry = self._inputs
        if name == "velocity" and isinstance(model, OUVelocity):
            return self._shaped(self._black.slope * laws.memory(model, expiry))
        return super().sensitivity(name)

    def _value(self) -> Number:
        return self._shaped(self._black.value)


class FourierForm(ClosedForm):
    """One Fourier integral gives the value, delta and gamma of all the rows that share a law."""

    def __init__(self, batch: Batch) -> None:
        self._integrals = fourier_prices(batch)
        super().__init__(batch)

    @cached_property
    def delta(self) -> Number:
        return self._shaped(self._integrals.slope / self._batch.market.spot)

    @cached_property
    def gamma(self) -> Number:
        integrals = self._integrals
        return self._shaped((integrals.curvature - integrals.slope) / self._batch.market.spot**2)

    def sensitivity(self, name: str) -> Number:
        if name == "vol":
            return self.vega
        return self._by_row(partial(differences.in_any_parameter, name=name))

    def _value(self) -> Number:
        return self._shaped(self._integrals.value)


class ArrayForm(ClosedForm):
    """The figures of an array of options, in its shape."""

    def __init__(self, options: OptionArray) -> None:
        self._options = options
        self._groups = list(options.groups())
        self._forms = [options.apply(lambda batch, _: _form_of(batch), rows) for rows in self._groups]
        super().__init__(options.batch)

    @cached_property
    def delta(self) -> Number:
        return self._gather(lambda form: form.delta)

    @cached_property
    def gamma(self) -> Number:
        return self._gather(lambda form: form.gamma)

    @cached_property
    def theta(self) -> Number:
        return self._gather(lambda form: form.theta)

    @cached_property
    def vega(self) -> Number:
        return self._gather(lambda form: form.vega)

    @cached_property
    def rho(self) -> Number:
        return self._gather(lambda form: form.rho)

    def _sensitivity(self, name: str) -> Number:
        return self._gather(lambda form: form.sensitivity(name))

    def _value(self) -> Number:
        return self._gather(lambda form: form.value)

    def _gather(self, figure: Callable[[ClosedForm], Number]) -> Floats:
        return self._options.gather(self._groups, map(figure, self._forms))


def closed_form(contract: Contract, model: Model, market: Market) -> ClosedForm:
    """The price by formula: `.value`, `.delta`, `.gamma`, `.theta`, `.vega`, `.rho`, `.sensitivity(name)`.

    Raises `NoClosedForm`, an `InputError`, when there is none.

    Args:
        contract, model, market: As for `price`. Arrays broadcast, and give arrays.

    Example:
        >>> import nicolson as nc
        >>> round(nc.closed_form(nc.Call(100, 1.0), nc.BlackScholes(0.2), nc.Market(100, 0.05)).value, 6)
        10.450584
    """
    options = OptionArray.of(contract, model, market)
    return ArrayForm(options) if options.shape else _form_of(options.batch)


def _form_of(batch: Batch) -> ClosedForm:
    refuse_without_formula(batch)
    batch = amend(batch, contract=with_extreme_held(batch.contract, batch.market.spot))
    form = _solved(batch)
    with form._answers:
        batch.model.dynamics(batch.market, batch.contract.expiry)  # which asks a user's model
    return form


def _solved(batch: Batch) -> ClosedForm:
    if isinstance(batch.model, FourierModel):
        return FourierForm(batch)
    return EuropeanForm(batch) if is_plain(batch) else ClosedForm(batch)

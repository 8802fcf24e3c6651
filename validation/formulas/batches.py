"""Checking the three descriptions that a formula or a simulation is given."""

from pde.contracts import Contract
from pde.market import Market
from pde.models import Model
from pde.pricing.arrays import OptionArray
from pde.pricing.batch import Batch


def checked_batch(contract: Contract, model: Model, market: Market) -> Batch:
    return OptionArray.of(contract, model, market).batch

"""The jumps of the log spot within a step, drawn from their exact law."""

import numpy as np

from grids.support.columns import Floats
from grids.support.errors import InputError
from pde.jump_law import JumpLaw
from pde.models.jumps import KouJumps, MertonJumps


def jumps_within(law: JumpLaw, span: float, generator: np.random.Generator, paths: int) -> Floats:
    counts = generator.poisson(law.intensity * span, paths)
    (jumped,) = np.nonzero(counts)
    counts = counts[jumped]
    sums = np.zeros(paths)
    if isinstance(law, MertonJumps):
        sums[jumped] = generator.normal(counts * law.mean, np.sqrt(counts) * law.vol)
    elif isinstance(law, KouJumps):
        rises = generator.binomial(counts, law.up_probability)
        sums[jumped] = generator.gamma(rises) / law.up_rate - generator.gamma(counts - rises) / law.down_rate
    else:
        raise InputError("monte_carlo draws only MertonJumps and KouJumps. Use price.")
    return sums

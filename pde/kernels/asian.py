"""The theta scheme for du = ½·(y − p)²·u_yy dW, in lanes. See `pde.engines.reductions.vecer`.

p changes from stage to stage, and both parts of a stage use its own. A stage is then one implicit solve,

    (I − θ·ΔL) v = uⁿ,      uⁿ⁺¹ = v + (1 − θ)/θ·(v − uⁿ).
"""

from grids.support.columns import Floats, Ints
from grids.support.compilation import compiled
from pde.kernels import packing
from pde.kernels.lanes import Width, fused, lane_array
from pde.kernels.layout import FIELDS
from pde.kernels.stage import thomas_eliminate, thomas_substitute

LEAST_IMPLICIT = 1e-7  # stands in for 0 in an explicit scheme, at the cost of that share of a step's change


def march_average(nodes: Floats, values: Floats, span: Ints, explicit: Floats, schedule: Floats) -> None:
    """Carry `values[node, row]` in place across `schedule[line, point, row]`: W, and each stage's p."""
    width = packing.width_for(values.shape[1], values.size * len(explicit))
    work, lanes = packing.workspace(FIELDS, len(values), width), packing.workspace(2, len(explicit), width)
    _march(nodes, values, span, explicit, schedule, work, lanes, width)


@compiled
def _march(
    nodes: Floats,
    values: Floats,
    span: Ints,
    explicit: Floats,
    schedule: Floats,
    work: Floats,
    lanes: Floats,
    width: Width,
) -> None:
    f = packing.name_fields(work, packing.RUN, False, False, False, False, width)
    lower, upper = f.lower_drift, f.upper_drift  # there is no drift, so these are spare
    variance, fixed = lane_array(lanes, 0, width), lane_array(lanes, 1, width)  # each point at 1 + n
    zero = f.value[0]
    for row in range(0, values.shape[1], len(width)):
        packing.load(f, nodes, values, span, row, width)
        packing.pack(schedule[0], row, variance, False, width)
        packing.pack(schedule[1], row, fixed, False, width)
        for i in range(1, f.size + 1):  # the weights of ½y²u_yy become those of ½u_yy
            lower[i] = f.lower[i] / (f.nodes[i] * f.nodes[i])
            upper[i] = f.upper[i] / (f.nodes[i] * f.nodes[i])

        for n in range(1, len(explicit)):
            for i in range(1, f.size + 1):
                unfixed = f.nodes[i] - fixed[n + 1]
                f.lower[i] = lower[i] * (unfixed * unfixed)
                f.upper[i] = upper[i] * (unfixed * unfixed)
            implicit = max(1 - explicit[n], LEAST_IMPLICIT)
            thomas_eliminate(f, implicit * (variance[n + 1] - variance[n]), zero, 1)
            thomas_substitute(f, fused(zero, zero, (1 - implicit) / implicit))
        packing.unload(f, f.start, values, row, width)

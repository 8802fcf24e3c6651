"""The far edges of a mesh, where the value is a straight line in the spot."""

from grids.columns import Floats
from grids.compiled import compiled


@compiled
def far_field(
    nodes: Floats,
    values: Floats,
    side: int,
    drift: Floats,
    explicit: Floats,
    obstacle: Floats,
    shape: Floats,
    first: int,
    last: int,
    edge: Floats,
) -> None:
    """Fill `edge[point, row]` from point `first` to `last`, for the low (`side` −1) or high (1) end.

    Diffusion leaves a line alone and drift scales its slope, here just as the scheme would. Once the
    obstacle `obstacle[0] + obstacle[1]·shape` is higher, the line goes on from there.
    """
    outer, inner = (0, 1) if side < 0 else (len(nodes) - 1, len(nodes) - 2)
    for row in range(nodes.shape[1]):
        lever = nodes[outer, row] / (nodes[outer, row] - nodes[inner, row])
        value, sloping = values[outer, row], lever * (values[outer, row] - values[inner, row])
        for point in range(first + 1, last + 1):
            step = drift[point, row] - drift[point - 1, row]
            gain = sloping * step / max(1 - (1 - explicit[point]) * step, 0.5)
            value, sloping = value + gain, sloping + gain
            floor = obstacle[0, point, row] + obstacle[1, point, row] * shape[outer, row]
            if floor > value:
                value, sloping = (
                    floor,
                    obstacle[1, point, row] * lever * (shape[outer, row] - shape[inner, row]),
                )
            edge[point, row] = value

"""A steady advection-diffusion-absorption equation, solved exactly inside each cell."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from .fusion import stored
from .tridiagonal import shifted, solve_tridiagonal

Cells = Float[Array, " cell"]
Each = tuple[Cells, ...]  # separate arrays vectorize better than the rows of one
Fields = Float[Array, "field cell"]

_NO_DIFFUSION = 1e-14  # stands in for zero, where the scheme is exact upwinding


def solve_cells(
    diffusion: Cells, drift: Cells, depth: Cells, weight: Cells, source: Fields, tilt: Fields
) -> tuple[Fields, Fields]:
    """`solve_each`, with the sources and the results stacked."""
    means, rises = solve_each(diffusion, drift, depth, weight, tuple(source), tuple(tilt))
    return jnp.stack(means), jnp.stack(rises)


def solve_each(
    diffusion: Cells, drift: Cells, depth: Cells, weight: Cells, sources: Each, tilts: Each
) -> tuple[Each, Each]:
    """The mean of f in each cell, and its rise across the cell, for each source and tilt.

    With s running from 0 to 1 across a cell, f obeys

        diffusion f'' + (1 + drift) f' - depth f + source + tilt (s - 1/2) = 0,

    so it is a straight line plus exp(a (s - 1)) and exp(-b s). Between cells, f and the flux
    weight (diffusion f' + drift f) are continuous. f is zero at the top of the last cell, and the
    flux is zero at the bottom of the first. `depth` must be positive.
    """
    diffusion, depth, sources, tilts = stored((diffusion, depth, sources, tilts))
    d, v = diffusion + _NO_DIFFUSION, 1 + drift
    root = jnp.sqrt(v**2 + 4 * d * depth)
    fast = (v + root) / 2  # d b
    a = depth / fast
    decay_a, decay_b = jnp.exp(-a), jnp.exp(-fast / d)
    norm = root / (1 - decay_a * decay_b)
    from_top, from_bottom = norm * decay_a, norm * decay_b
    at_bottom, at_top = fast + from_top * decay_b, d * a + from_top * decay_b
    from_top, from_bottom, at_bottom, at_top = stored((from_top, from_bottom, at_bottom, at_top))
    inverse = 1 / depth

    def straight_line(source: Cells, tilt: Cells) -> tuple[Cells, Cells]:
        """What it adds to d f' at the bottom and at the top."""
        rise = tilt * inverse
        middle = (source + v * rise) * inverse
        low, high = middle - rise / 2, middle + rise / 2
        bottom = d * rise + at_bottom * low - from_top * high
        return stored((bottom, d * rise + from_bottom * low - at_top * high))

    extras = tuple(map(straight_line, sources, tilts))
    bottoms = solve_tridiagonal(
        shifted(-weight * from_bottom, 1),
        weight * (at_bottom - drift) + shifted(weight * (at_top + drift), 1),
        -weight * from_top * (jnp.arange(depth.size) < depth.size - 1),
        tuple(weight * bottom - shifted(weight * top, 1) for bottom, top in extras),
    )

    def mean(source: Cells, extra: tuple[Cells, Cells], bottom: Cells) -> Cells:
        """From the cell's photon balance, which keeps the Sobolev limit on any grid."""
        top = shifted(bottom, -1)
        inflow = (v + at_top - from_top) * top - (v + from_bottom - at_bottom) * bottom
        return (source + inflow + extra[1] - extra[0]) * inverse

    rises = tuple(shifted(bottom, -1) - bottom for bottom in bottoms)
    return stored(tuple(map(mean, sources, extras, bottoms))), rises

"""A steady advection-diffusion-absorption equation, solved exactly inside each cell."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from .fusion import stored
from .tridiagonal import shifted, solve_tridiagonal

Cells = Float[Array, " cell"]
Fields = Float[Array, "field cell"]

_NO_DIFFUSION = 1e-14  # stands in for zero, where the scheme is exact upwinding


def solve_cells(
    diffusion: Cells, drift: Cells, depth: Cells, weight: Cells, source: Fields, tilt: Fields
) -> tuple[Fields, Fields]:
    """The mean of f in each cell, and its rise across the cell, for several sources at once.

    With s running from 0 to 1 across a cell, f obeys

        diffusion f'' + (1 + drift) f' - depth f + source + tilt (s - 1/2) = 0,

    so it is a straight line plus exp(a (s - 1)) and exp(-b s). Between cells, f and the flux
    weight (diffusion f' + drift f) are continuous. f is zero at the top of the last cell, and the
    flux is zero at the bottom of the first. `depth` must be positive.
    """
    diffusion, drift, depth, source, tilt = stored((diffusion, drift, depth, source, tilt))
    d, v = diffusion + _NO_DIFFUSION, 1 + drift
    root = jnp.sqrt(v**2 + 4 * d * depth)
    fast = (v + root) / 2  # d b
    a = depth / fast
    decay_a, decay_b = jnp.exp(-a), jnp.exp(-fast / d)
    norm = root / (1 - decay_a * decay_b)
    from_top, from_bottom = norm * decay_a, norm * decay_b
    at_bottom, at_top = fast + from_top * decay_b, d * a + from_top * decay_b

    from_top, from_bottom, at_bottom, at_top = stored((from_top, from_bottom, at_bottom, at_top))
    # The straight line, and what it adds to d f' at the two ends.
    inverse = 1 / depth
    rise = tilt * inverse
    middle = (source + v * rise) * inverse
    low, high = middle - rise / 2, middle + rise / 2
    extra_bottom = d * rise + at_bottom * low - from_top * high
    extra_top = d * rise + from_bottom * low - at_top * high

    extra_bottom, extra_top = stored((extra_bottom, extra_top))
    bottom = solve_tridiagonal(
        shifted(-weight * from_bottom, 1),
        weight * (at_bottom - drift) + shifted(weight * (at_top + drift), 1),
        -weight * from_top * (jnp.arange(depth.size) < depth.size - 1),
        weight * extra_bottom - shifted(weight * extra_top, 1),
    )
    top = shifted(bottom, -1)

    # The mean follows from the cell's photon balance, which keeps the Sobolev limit on any grid.
    inflow = (v + at_top - from_top) * top - (v + from_bottom - at_bottom) * bottom
    return (source + inflow + extra_top - extra_bottom) * inverse, top - bottom

"""A steady advection-diffusion-absorption equation, solved exactly inside each cell."""

import jax.numpy as jnp
from jax.lax.linalg import tridiagonal_solve
from jaxtyping import Array, Float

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
    d, v = diffusion + _NO_DIFFUSION, 1 + drift
    root = jnp.sqrt(v**2 + 4 * d * depth)
    fast = (v + root) / 2  # d b
    a = depth / fast
    decay_a, decay_b = jnp.exp(-a), jnp.exp(-fast / d)
    norm = root / (1 - decay_a * decay_b)
    from_top, from_bottom = norm * decay_a, norm * decay_b
    at_bottom, at_top = fast + from_top * decay_b, d * a + from_top * decay_b

    # The straight line, and what it adds to d f' at the two ends.
    inverse = 1 / depth
    rise = tilt * inverse
    middle = (source + v * rise) * inverse
    low, high = middle - rise / 2, middle + rise / 2
    extra_bottom = d * rise + at_bottom * low - from_top * high
    extra_top = d * rise + from_bottom * low - at_top * high

    def from_below(values: Array) -> Array:
        return jnp.concatenate([jnp.zeros_like(values[..., :1]), values[..., :-1]], axis=-1)

    def from_above(values: Array) -> Array:
        return jnp.concatenate([values[..., 1:], jnp.zeros_like(values[..., :1])], axis=-1)

    bottom = tridiagonal_solve(
        from_below(-weight * from_bottom),
        weight * (at_bottom - drift) + from_below(weight * (at_top + drift)),
        jnp.concatenate([(-weight * from_top)[:-1], jnp.zeros(1)]),
        (weight * extra_bottom - from_below(weight * extra_top)).T,
    ).T
    top = from_above(bottom)

    # The mean follows from the cell's photon balance, which keeps the Sobolev limit on any grid.
    inflow = (v + at_top - from_top) * top - (v + from_bottom - at_bottom) * bottom
    return (source + inflow + extra_top - extra_bottom) * inverse, top - bottom

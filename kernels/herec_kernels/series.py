"""Sums of polynomial series."""

import jax
from jaxtyping import Array, Float


@jax.jit
def chebyshev(x: Float[Array, "*x"], series: Float[Array, "*x term"]) -> Float[Array, "*x"]:
    """The sum of series[k] T_k(x), by Clenshaw's recurrence."""
    last, before = series[..., -1], 0.0
    for k in range(series.shape[-1] - 2, 0, -1):
        last, before = series[..., k] - before + 2 * x * last, last
    return series[..., 0] - before + x * last

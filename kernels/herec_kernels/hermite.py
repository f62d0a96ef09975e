"""Cubic Hermite interpolation: local, with a continuous first derivative."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def hermite(
    x: Float[Array, "*x"],
    nodes: Float[ArrayLike, " node"],
    values: Float[Array, "*curve node"],
    derivatives: Float[Array, "*curve node"],
) -> Float[Array, "..."]:
    """Interpolate between increasing `nodes`. The end cubics continue outside them."""
    nodes = jnp.asarray(nodes)
    i = jnp.searchsorted(nodes[1:-1], x, method="scan_unrolled")
    width = nodes[i + 1] - nodes[i]
    s = (x - nodes[i]) / width
    left, rise = values[..., i], values[..., i + 1] - values[..., i]
    start, end = width * derivatives[..., i] - rise, rise - width * derivatives[..., i + 1]
    return left + s * (rise + (1 - s) * ((1 - s) * start + s * end))


def slopes(
    nodes: Float[ArrayLike, " node"], values: Float[Array, "*curve node"]
) -> Float[Array, "*curve node"]:
    """The slope at each node of the parabola through it and its two nearest neighbours."""
    width = jnp.diff(jnp.asarray(nodes))
    secant = jnp.diff(values) / width
    bend = jnp.diff(secant) / (width[1:] + width[:-1])
    first = secant[..., :1] - bend[..., :1] * width[0]
    last = secant[..., -1:] + bend[..., -1:] * width[-1]
    return jnp.concatenate([first, secant[..., :-1] + bend * width[:-1], last], axis=-1)

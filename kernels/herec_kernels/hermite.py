"""Cubic Hermite interpolation: local, with a continuous first derivative."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

_LONGEST_LOOKUP = 10_000


def interval(nodes: Float[ArrayLike, " node"], x: Float[Array, "*x"]) -> Int[Array, "*x"]:
    """The last node below x, short of the very last. NumPy nodes are looked up, with no search."""
    if isinstance(nodes, np.ndarray):
        step = np.diff(nodes).min() / 2
        if (size := np.ceil((nodes[-1] - nodes[0]) / step)) < _LONGEST_LOOKUP:
            below = np.searchsorted(nodes[1:-1], nodes[0] + step * np.arange(size))
            above = np.append(nodes[1:-1], np.inf)[below]
            cell = jnp.clip((x - nodes[0]) / step, 0, size - 1).astype(np.uint32)
            first = jnp.asarray(below, np.uint32).at[cell].get(mode="clip")
            return first + (x > jnp.asarray(above).at[cell].get(mode="clip"))
    return jnp.searchsorted(jnp.asarray(nodes)[1:-1], x, method="scan_unrolled")


def hermite(
    x: Float[Array, "*x"],
    nodes: Float[ArrayLike, " node"],
    values: Float[Array, "*curve node"],
    derivatives: Float[Array, "*curve node"],
) -> Float[Array, "..."]:
    """Interpolate between increasing `nodes`. The end cubics continue outside them."""
    i, nodes = interval(nodes, x), jnp.asarray(nodes)
    width, rise = jnp.diff(nodes), jnp.diff(values)
    start, end = width * derivatives[..., :-1] - rise, rise - width * derivatives[..., 1:]
    cubics = jnp.stack([values[..., :-1], rise, start, end], axis=-1)
    left, rise, start, end = jnp.moveaxis(cubics.at[..., i, :].get(mode="clip"), -1, 0)
    s = (x - nodes.at[i].get(mode="clip")) / width.at[i].get(mode="clip")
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

"""Hermite interpolation: local, with a continuous first derivative, or second."""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from .fusion import stored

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
    # Two rounds of comparisons compile much faster than a bisection, and run as fast.
    inner = jnp.asarray(nodes)[1:-1]
    width = math.isqrt(inner.size) + 1
    rows = jnp.pad(inner, (0, width**2 - inner.size), constant_values=np.inf).reshape(width, width)
    x = jnp.asarray(x)[..., None]
    row = (rows[:, -1] < x).sum(-1, np.int32)
    return row * width + (rows.at[row].get(mode="clip") < x).sum(-1, np.int32)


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


def _bends(
    nodes: Float[np.ndarray, " node"], values: Float[Array, " node"], slopes: Float[Array, " node"]
) -> Float[Array, " node"]:
    """The second derivative at each node of the quintic that fits it and its two neighbours."""
    near = np.clip(np.arange(len(nodes)) - 1, 0, len(nodes) - 3)[:, None] + np.arange(3)
    unit, powers = np.gradient(nodes)[:, None], np.arange(6)
    x = ((nodes[near] - nodes[:, None]) / unit)[..., None]
    conditions = np.concatenate([x**powers, powers * x ** np.maximum(powers - 1, 0)], axis=1)
    weights = 2 * np.linalg.inv(conditions)[:, 2] / unit**2
    return (weights[:, :3] * values[near] + weights[:, 3:] * unit * slopes[near]).sum(-1)


def smooth_hermite(
    x: Float[Array, "*x"],
    nodes: Float[np.ndarray, " node"],
    values: Float[Array, " node"],
    derivatives: Float[Array, " node"],
) -> Float[Array, "*x"]:
    """As `hermite`, but by quintics whose second derivative is continuous too."""
    i, width, rise = interval(nodes, x), np.diff(nodes), jnp.diff(values)
    start, end = width * derivatives[:-1] - rise, rise - width * derivatives[1:]
    bends = _bends(nodes, values, derivatives)
    first = bends[:-1] * width**2 / 2 + 2 * start - end  # what the cubic's bends lack
    last = bends[1:] * width**2 / 2 + 2 * end - start
    columns = jnp.stack([nodes[:-1], 1 / width, values[:-1], rise, start, end, first, last], -1)
    rows = stored(columns).at[i].get(mode="clip")
    node, scale, left, rise, start, end, first, last = jnp.moveaxis(rows, -1, 0)
    s = (x - node) * scale
    quintic = s * (1 - s) * ((1 - s) * first + s * last)
    return left + s * (rise + (1 - s) * ((1 - s) * start + s * end + quintic))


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

"""Curves through the rows of a table, with a continuous second derivative.

Each row gets a slope and a bend from its neighbours, and a quintic joins each pair of rows. Unlike
a cubic spline this is local: a step in the table does not ring through the rest of it.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from .fusion import stored

Nodes = Float[Array, " node"]
Values = Float[Array, "*curve node"]


def smoothstep(x: ArrayLike) -> Array:
    """0 below 0 and 1 above 1, with two continuous derivatives."""
    s = jnp.where(x < 0, 0.0, jnp.where(x > 1, 1.0, x))  # pyright: ignore[reportOperatorIssue]
    return s**3 * (10 + s * (6 * s - 15))


class Quintic(NamedTuple):
    """Values and their first two derivatives at increasing nodes."""

    nodes: Nodes
    values: Values
    slopes: Values
    bends: Values

    def _nearest(self, x: Array) -> Array:
        first, last = self.nodes[0], self.nodes[-1]
        return jnp.where(x < first, first, jnp.where(x > last, last, x))

    @jax.jit
    def inside(self, x: Array) -> Array:
        """The curve, which holds its end values outside the nodes."""
        x, width = self._nearest(x), jnp.diff(self.nodes)
        rise = jnp.diff(self.values)
        m0, m1 = self.slopes[..., :-1] * width, self.slopes[..., 1:] * width
        b0, b1 = self.bends[..., :-1] * width**2 / 2, self.bends[..., 1:] * width**2 / 2
        powers = [
            6 * rise - 3 * (m0 + m1) - b0 + b1,
            -15 * rise + 8 * m0 + 7 * m1 + 3 * b0 - 2 * b1,
            10 * rise - 6 * m0 - 4 * m1 - 3 * b0 + b1,
            b0,
            m0,
            self.values[..., :-1],
        ]
        i = jnp.searchsorted(self.nodes[1:-1], x)
        s, total = (x - self.nodes[i]) / width[i], 0.0
        for coefficient in stored(jnp.stack(powers))[..., i]:
            total = total * s + coefficient
        return jnp.asarray(total)

    def onward(self, x: Array) -> Array:
        """What the parabola at the nearer end adds outside the nodes."""
        beyond, end = x - self._nearest(x), jnp.where(x < self.nodes[0], 0, len(self.nodes) - 1)
        return beyond * (self.slopes[..., end] + beyond * self.bends[..., end] / 2)

    def held(self, x: Array, below: ArrayLike, above: ArrayLike) -> Array:
        """The curve, which settles smoothly on its end values within these distances of them."""
        return self.inside(x) + self.onward(x) * self.fade(x, below, above)

    def fade(self, x: Array, below: ArrayLike, above: ArrayLike) -> Array:
        """1 inside the nodes, and 0 from these distances outside them."""
        beyond = x - self._nearest(x)
        return smoothstep(1 + beyond / below) * smoothstep(1 - beyond / above)


def _derivatives(nodes: Nodes, values: Values, points: int) -> tuple[Values, Values]:
    """At each node, of the polynomial through that many around it, in Newton's form."""
    first = np.clip(np.arange(len(nodes)) - points // 2, 0, len(nodes) - points)
    stencil = first + np.arange(points)[:, None]
    differences, leading = values, []
    for order in range(points):
        leading.append(differences[..., first])
        if order < points - 1:
            differences = jnp.diff(differences) / (nodes[order + 1 :] - nodes[: -order - 1])
    value = slope = bend = jnp.zeros_like(values)
    for coefficient, rows in zip(leading[::-1], stencil[::-1], strict=True):
        gap = nodes - nodes[rows]
        value, slope, bend = value * gap + coefficient, slope * gap + value, bend * gap + 2 * slope
    return stored((slope, bend))


def _sorted(nodes: Nodes, values: Values) -> tuple[Nodes, Values]:
    order = jnp.argsort(nodes)
    return stored((nodes[order], values[..., order]))


def _mirrored(values: Values, rows: int) -> Values:
    """Continued through both ends, with no bend there."""
    widths = [(0, 0)] * (values.ndim - 1) + [(rows, rows)]
    return jnp.pad(values, widths, mode="reflect", reflect_type="odd")


@partial(jax.jit, static_argnames="points")
def through_samples(nodes: Nodes, values: Values, points: int) -> Quintic:
    """For samples of a smooth function: exact for a polynomial through that many, up to six."""
    nodes, values = _sorted(nodes, values)
    return Quintic(nodes, values, *_derivatives(nodes, values, points))


@jax.jit
def through_amplitudes(nodes: Nodes, values: Values) -> Quintic:
    """Linear in the values. Where the spacing jumps, it gives up accuracy so as not to swing."""
    nodes, values = _sorted(nodes, values)
    x, y = _mirrored(nodes, 2), _mirrored(values, 2)
    slopes, bends = (d[..., 2:-2] for d in _derivatives(x, y, 5))
    gaps = jnp.stack([jnp.diff(x)[i : i + len(nodes)] for i in range(4)])
    even = smoothstep((5 - gaps.max(0) / gaps.min(0)) / 2.5)
    chords = (y[..., 3:-1] - y[..., 1:-3]) / (x[3:-1] - x[1:-3])
    return Quintic(nodes, values, chords + even * (slopes - chords), even * bends)


@jax.jit
def through_levels(nodes: Nodes, values: Values) -> Quintic:
    """Stays between the values of neighbouring rows, so that what is positive stays so.

    It is flat at an end whose value is 0, so that this holds a little way past the ends too.
    """
    nodes, values = _sorted(nodes, values)
    x, y = _mirrored(nodes, 1), _mirrored(values, 1)
    secants, widths = jnp.diff(y) / jnp.diff(x), jnp.diff(x)
    before, after = secants[..., :-1], secants[..., 1:]
    tiny = 1e-60 + 1e-20 * (secants**2).mean(-1, keepdims=True)
    agreement = 2 * before * after / (before**2 + after**2 + tiny)
    trust = smoothstep((agreement - 0.25) / 0.6)  # 1 unless one secant is twice the other
    rises = (before * widths[:-1]) ** 2 * np.isin(np.arange(len(nodes)), [0, len(nodes) - 1])
    trust *= (values**2 + 1e-100) / (values**2 + 0.01 * rises + 1e-100)
    span = widths[:-1] + widths[1:]
    slopes = (before * widths[1:] + after * widths[:-1]) / span
    return Quintic(nodes, values, trust * slopes, trust * 2 * (after - before) / span)

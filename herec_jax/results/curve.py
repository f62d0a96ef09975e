"""A function of redshift that a user gives, as a callable or as a table."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import through_amplitudes, through_levels

from ..compilation import compiled, is_traced
from ..universe.cosmology import as_pytree
from ..universe.snapshot import Snapshot, snapshot
from .quadrature import EDGES, FINEST_EDGES, Edges, is_resolved, with_rows

_CHECKED_TO = 9.5  # in ln(1 + z)
_MARGIN = 0.01  # of 1 + z: within this of its ends, or within a row, a table fades out


class Curve(eqx.Module):
    """A smooth curve through the rows, which is zero above the last."""

    z: Float[Array, " row"]
    values: Float[Array, " row"]
    below: float | None = eqx.field(static=True)  # 0 below the first row, or None to hold its value

    def __call__(self, z: Array) -> Array:
        is_level = self.below is None
        curve = (through_levels if is_level else through_amplitudes)(self.z, self.values)
        ends = np.array([0, -1])
        margins = jnp.minimum(
            _MARGIN * (1 + jnp.abs(curve.nodes[ends])), jnp.diff(curve.nodes)[ends]
        )
        if is_level:
            return curve.held(z, *margins / 10) * curve.fade(z, np.inf, margins[1])
        return (curve.inside(z) + curve.onward(z)) * curve.fade(z, *margins)

    def only_if(self, sound: ArrayLike) -> "Curve":
        """This curve, or zero if it is not `sound`."""
        z = jnp.where(sound, self.z, np.arange(self.z.size))
        return replace(self, z=z, values=jnp.where(sound, self.values, 0.0))


def resolving(curve: Any, edges: Edges) -> Edges:
    """These edges, and enough others to resolve the curve."""
    if not isinstance(curve, Curve):
        if isinstance(edges, np.ndarray):  # as yet without any table's rows
            return FINEST_EDGES
        return with_rows(edges, np.expm1(FINEST_EDGES))
    ends = jnp.stack([curve.z.min(), curve.z.max()])
    return with_rows(edges, jnp.append(curve.z, ends + np.array([-1, 1]) * _MARGIN * (1 + ends)))


class Extremes(NamedTuple):
    least: Array
    most: Array
    earliest: Array
    is_resolved: Array


def extremes(curve: Curve | Snapshot) -> Extremes:
    return _extremes(jax.lax.stop_gradient(curve))


@compiled
def _extremes(curve: Curve | Snapshot) -> Extremes:
    edges = jnp.minimum(resolving(curve, EDGES), _CHECKED_TO)
    values = curve(jnp.expm1(jnp.concatenate([(edges[1:] + edges[:-1]) / 2, edges])))
    if values.ndim != 1:
        raise ValueError("a function of z must return one number")
    resolved = jnp.array(True) if isinstance(curve, Curve) else is_resolved(curve, edges)
    return Extremes(values.min(), values.max(), values[-1], resolved)


def as_curve(name: str, given: Any, below: float | None) -> Curve | Snapshot:
    if callable(given):
        return snapshot(name, as_pytree(name, given))
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise ValueError(f"{name} must be a function of z, or a table (z, values)")
    z, values = (jnp.asarray(x, float) if is_traced(x) else np.asarray(x, float) for x in given)
    if z.ndim != 1 or z.shape != values.shape or z.size < 2:
        raise ValueError(
            f"{name} needs two columns of one length, not {z.shape} and {values.shape}"
        )
    if not is_traced(z) and np.unique(z).size < z.size:
        raise ValueError(f"{name} lists a redshift more than once")
    return Curve(jnp.asarray(z), jnp.asarray(values), below)

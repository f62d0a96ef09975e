"""Changes to a solved history: by a user's curve or table, or in two forms from the literature."""

from collections.abc import Callable
from functools import cache

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import Quintic, through_amplitudes

from ..universe.parameter import Parameter
from ..universe.snapshot import Snapshot
from .curve import Curve, resolving
from .quadrature import FINEST_EDGES, Edges, with_rows
from .state import State

StateAt = Callable[[Array], State]  # of z

LOGIT = Parameter(0.0, -10.0, 10.0, "change in the logit of x_e")
PIVOT = Parameter(533.0, 0.0, 3000.0, "an end of the spline")
CLOSEST_PIVOTS = 5.0  # in z
_FADING = 0.2  # in ln(1 + z)
SHIFTED_BUMP = {
    "shift": Parameter(0.0, -300.0, 300.0, "in z; positive is earlier"),
    "amplitude": Parameter(0.0, -0.99, 10.0, "relative height of the bump"),
    "z": Parameter(1000.0, 0.0, 8000.0, "its middle"),
    "width": Parameter(100.0, 5.0, 2000.0, "its standard deviation in z"),
}


@cache
def _derivatives(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The slopes and bends at whole numbers of each pivot's own quintic spline."""
    from scipy.interpolate import make_interp_spline  # here, since it is slow to import

    nodes, flat = np.arange(count + 2), [(1, np.zeros(count)), (2, np.zeros(count))]
    spline = make_interp_spline(nodes, np.eye(count + 2)[:, 1:-1], k=5, bc_type=(flat, flat))
    return spline(nodes, 1), spline(nodes, 2)


class LogitSpline(eqx.Module):
    """Lynch, Knox & Chluba 2024: a spline q(z) is added to the logit of x_e / (1 + helium)."""

    amplitudes: Float[Array, " pivot"]
    z_min: Float[Array, ""]
    z_max: Float[Array, ""]

    def _spline(self, z: Array) -> Array:
        count = self.amplitudes.size
        slopes, bends = (jnp.dot(matrix, self.amplitudes) for matrix in _derivatives(count))
        curve = Quintic(jnp.arange(count + 2.0), jnp.pad(self.amplitudes, 1), slopes, bends)
        return curve.inside((count + 1) * (z - self.z_min) / (self.z_max - self.z_min))

    def __call__(self, before: StateAt, helium: Array, z: Array) -> State:
        state, q = before(z), self._spline(z)
        return state.times(jnp.exp(q) / (1 + jnp.expm1(q) * state.x_e / (1 + helium)))

    def resolved_by(self, edges: Edges) -> Edges:
        return with_rows(edges, jnp.linspace(self.z_min, self.z_max, self.amplitudes.size + 2))


class ShiftedBump(eqx.Module):
    """Mirpoorian, Jedamzik & Pogosian 2024: x_e(z - shift), times 1 + a Gaussian."""

    shift: Float[Array, ""]
    amplitude: Float[Array, ""]
    z: Float[Array, ""]
    width: Float[Array, ""]

    def __call__(self, before: StateAt, helium: Array, z: Array) -> State:
        shift = self.shift * jnp.tanh(z / jnp.hypot(self.shift, 1.0))  # never to below z = 0
        bump = self.amplitude * jnp.exp(-(((z - self.z) / self.width) ** 2) / 2)
        return before(z - shift).times(1 + bump)._replace(T_m=before(z).T_m)

    def resolved_by(self, edges: Edges) -> Edges:
        return with_rows(edges, self.z + self.width * np.arange(-6, 7))


class Tabulated(eqx.Module):
    """A table's x_e and T_m, as the logarithms of their ratios to the history's at its rows.

    Those are far smoother than x_e itself. They hold below the rows, and fade out above them.
    """

    z: Float[Array, " row"]  # rising
    log_ratios: Float[Array, "2 row"]

    def between(self, z: Array) -> Float[Array, "2 ..."]:
        curve, u = through_amplitudes(jnp.log1p(self.z), self.log_ratios), jnp.log1p(z)
        ends = jnp.diff(curve.nodes)[np.array([0, -1])]
        return curve.held(u, *ends) * curve.fade(u, np.inf, _FADING)

    def __call__(self, before: StateAt, helium: Array, z: Array) -> State:
        state, (ions, heat) = before(z), jnp.exp(self.between(z))
        return state.times(ions)._replace(T_m=state.T_m * heat)

    def resolved_by(self, edges: Edges) -> Edges:
        return with_rows(edges, self.z)


Form = LogitSpline | ShiftedBump | Tabulated
Change = Form | Curve | Snapshot


def changed(change: Change, before: StateAt, helium: Array, z: Array) -> State:
    """Every ion changes alike. A curve is the relative change of x_e."""
    if isinstance(change, Form):
        return change(before, helium, z)
    return before(z).times(1 + jax.vmap(change)(z.ravel()).reshape(z.shape))


def resolved(change: Change, edges: Edges, is_alone: bool) -> Edges:
    """These edges of a quadrature, and enough others to resolve the change."""
    if isinstance(change, ShiftedBump) and not is_alone:  # it moves the others off their edges
        edges = with_rows(edges, np.expm1(FINEST_EDGES))
    if isinstance(change, Form):
        return change.resolved_by(edges)
    return resolving(change, edges)

"""Deposition efficiencies given as a table."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import through_levels

from ..compilation import is_traced


def _checked_rows(name: str, nodes: Any, f: Any) -> tuple[Any, Any]:
    nodes, f = ((jnp if is_traced(x) else np).asarray(x, float) for x in (nodes, f))
    if nodes.ndim != 1 or nodes.size < 2 or f.shape not in (nodes.shape, (nodes.size, 5)):
        raise ValueError(
            f"efficiency needs 2 or more {name}, and 1 or 5 values of f for each, not shapes "
            f"{nodes.shape} and {f.shape}"
        )
    for label, values in ((name, nodes), ("f", f)):
        if not is_traced(values) and (bad := values[~(np.isfinite(values) & (values >= 0))]).size:
            raise ValueError(f"efficiency has {label} = {bad[0]:g}, which must be 0 or more")
    if not is_traced(nodes) and np.unique(nodes).size < nodes.size:
        raise ValueError(f"efficiency lists one {name} more than once")
    return nodes, f


def _held_curve(nodes: Array, f: Array, x: Array) -> Array:
    curve = through_levels(nodes, jnp.asarray(f).T)
    return curve.held(x, *0.1 * jnp.diff(curve.nodes)[np.array([0, -1])])


class EfficiencyTable(eqx.Module):
    """f(z), the deposited over the injected power, as DarkHistory and ExoCLASS tabulate it.

    It is a smooth curve in ln(1 + z) that stays between neighbouring rows, which may come in any
    order, and holds its end values outside them. Gradients flow to `f`.

    Attributes:
        z: The redshifts. DarkHistory's `rs` is 1 + z.
        f: A row for each, with five columns: H ionization, He ionization, Lyman-alpha, heat and
            continuum. One column is a total, shared out as without a table.
    """

    z: Float[Array, " row"]
    f: Float[Array, "row ..."]

    def __init__(self, z: Any, f: Any):
        self.z, self.f = _checked_rows("z", z, f)

    def _at(self, z: Array) -> Array:
        return _held_curve(jnp.log1p(self.z), self.f, jnp.log1p(z))

    def _sorted(self) -> tuple[Array, Array]:
        order = jnp.argsort(self.z)
        return jnp.log1p(self.z)[order], jnp.asarray(self.f)[order]

    def times(self, total: "EfficiencyTable") -> "EfficiencyTable":
        """These five shares of a `total` that has one column."""
        if (self.f.ndim, total.f.ndim) != (2, 1):
            raise ValueError("the shares need five columns, and the total one")
        z = jnp.union1d(self.z, total.z)
        u, (nodes, shares) = jnp.log1p(z), self._sorted()
        # By straight lines, since stored sweeps are known by these very numbers.
        scale = jnp.interp(u, *total._sorted())
        return EfficiencyTable(z, jnp.stack([jnp.interp(u, nodes, f) * scale for f in shares.T], 1))

    def __call__(self, z: Array, x_e: Array) -> tuple[Array, ...]:
        if self.f.ndim > 1:
            return tuple(self._at(z))
        total, neutral = self._at(z), jax.nn.softplus(1e8 * (1 - x_e)) / 1e8
        return total * neutral / 3, total * neutral / 3, total * (1 - 2 * neutral / 3)


class ShareTable(EfficiencyTable):
    """The shares of the five channels against x_e, as Galli et al. 2013 tabulate them.

    They are a smooth curve in x_e that stays between neighbouring rows, and holds its end values
    outside them. They divide a total f(z), which is 1 unless `times` gives another.

    Attributes:
        x_e: From 1e-3 or less to 0.9 or more, in any order.
        shares: A row for each: H ionization, He ionization, Lyman-alpha, heat and continuum.
    """

    x_e: Float[Array, " level"]
    shares: Float[Array, "level 5"]

    def __init__(self, x_e: Any, shares: Any, total: EfficiencyTable | None = None):
        total = total or EfficiencyTable([0, 1], [1, 1])
        if np.ndim(shares) != 2 or total.f.ndim != 1 or isinstance(total, ShareTable):
            raise ValueError("the shares need five columns, and the total one")
        rows = _checked_rows("x_e", x_e, shares)
        if not is_traced(x_e) and not (rows[0].min() <= 1e-3 and 0.9 <= rows[0].max() <= 2):
            raise ValueError(
                f"efficiency covers x_e = {rows[0].min():g} to {rows[0].max():g}, and must start "
                "at 0.001 or less, and end between 0.9 and 2"
            )
        self.z, self.f, (self.x_e, self.shares) = total.z, total.f, rows

    def times(self, total: EfficiencyTable) -> "ShareTable":
        return ShareTable(self.x_e, self.shares, total)

    def __call__(self, z: Array, x_e: Array) -> tuple[Array, ...]:
        z, x_e = jnp.broadcast_arrays(z, x_e)
        return tuple(self._at(z) * _held_curve(self.x_e, self.shares, x_e))

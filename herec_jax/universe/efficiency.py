"""Deposition efficiencies given as a table."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import through_levels

from ..compilation import is_traced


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
        z, f = (jnp.asarray(x, float) if is_traced(x) else np.asarray(x, float) for x in (z, f))
        if z.ndim != 1 or z.size < 2 or f.shape not in (z.shape, (z.size, 5)):
            raise ValueError(
                f"efficiency needs 2 or more z, and 1 or 5 values of f for each, not shapes "
                f"{z.shape} and {f.shape}"
            )
        for name, values in (("z", z), ("f", f)):
            if (
                not is_traced(values)
                and (bad := values[~(np.isfinite(values) & (values >= 0))]).size
            ):
                raise ValueError(f"efficiency has {name} = {bad[0]:g}, which must be 0 or more")
        if not is_traced(z) and np.unique(z).size < z.size:
            raise ValueError("efficiency lists a redshift more than once")
        self.z, self.f = z, f  # pyright: ignore[reportAttributeAccessIssue]

    def _at(self, z: Array) -> Array:
        curve = through_levels(jnp.log1p(self.z), jnp.asarray(self.f).T)
        return curve.held(jnp.log1p(z), *0.1 * jnp.diff(curve.nodes)[np.array([0, -1])])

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

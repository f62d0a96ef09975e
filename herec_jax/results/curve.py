"""A function of redshift that a user gives, as a callable or as a table."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..compilation import is_traced
from ..universe.cosmology import as_pytree


class Curve(eqx.Module):
    """Straight lines between the rows, and zero above the last."""

    z: Float[Array, " row"]
    values: Float[Array, " row"]
    below: float | None = eqx.field(static=True)  # the value below the first row; None holds it

    def __call__(self, z: Array) -> Array:
        order = jnp.argsort(self.z)
        return jnp.interp(z, self.z[order], self.values[order], left=self.below, right=0.0)


def as_curve(name: str, given: Any, below: float | None) -> Any:
    if callable(given):
        return as_pytree(name, given)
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

"""Smooth functions of time that are computed once, for steps whose times are not known yet."""

from typing import Any, Generic, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Tree = TypeVar("Tree")


class Lookup(eqx.Module, Generic[Tree]):
    """A pytree of arrays at evenly spaced times, as one matrix of which a step reads four rows."""

    rows: Float[Array, "time column"]
    first: float = eqx.field(static=True)
    spacing: float = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    @classmethod
    def of(cls, time: Float[np.ndarray, " time"], values: Tree) -> "Lookup[Tree]":
        """Of one matrix, or of a pytree of columns and single numbers."""
        leaves, structure = jax.tree.flatten(values)
        is_matrix = jnp.ndim(leaves[0]) == 2
        rows = leaves[0] if is_matrix else jnp.stack(jnp.broadcast_arrays(*leaves), axis=1)
        first, spacing = float(time[0]), float(time[1] - time[0])
        return cls(rows, first=first, spacing=spacing, structure=None if is_matrix else structure)

    def at(self, time: Float[Array, ""]) -> Tree:
        """By the cubic through the nearest four."""
        place = (time - self.first) / self.spacing
        row = jnp.clip(place.astype(int) - 1, 0, len(self.rows) - 4)
        a, b, c, d = (place - row - node for node in range(4))
        weights = jnp.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
        values: Any = (weights[:, None] * jax.lax.dynamic_slice_in_dim(self.rows, row, 4)).sum(0)
        return values if self.structure is None else self.structure.unflatten(jnp.unstack(values))

"""Smooth functions of time that are computed once, for steps whose times are not known yet."""

import math
from typing import Any, Generic, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import combine, stored

Tree = TypeVar("Tree")


class Lookup(eqx.Module, Generic[Tree]):
    """A pytree of arrays at evenly spaced times, as one matrix. A step reads four columns."""

    values: Float[Array, "curve time"]
    first: float = eqx.field(static=True)
    spacing: float = eqx.field(static=True)
    structure: Any = eqx.field(static=True)
    shapes: tuple[tuple[int, ...], ...] = eqx.field(static=True)  # of the arrays, at one time

    @classmethod
    def of(cls, time: Float[np.ndarray, " time"], values: Tree) -> "Lookup[Tree]":
        leaves, structure = jax.tree.flatten(values)
        return cls(
            values=jnp.vstack([leaf.T for leaf in leaves]),
            first=float(time[0]),
            spacing=float(time[1] - time[0]),
            structure=structure,
            shapes=tuple(leaf.shape[1:] for leaf in leaves),
        )

    def at(self, time: Float[Array, ""]) -> Tree:
        """By the cubic through the nearest four."""
        place = (time - self.first) / self.spacing
        first = jnp.clip(place.astype(int) - 1, 0, self.values.shape[1] - 4)
        a, b, c, d = (place - first - node for node in range(4))
        weights = -b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6
        values = stored(combine(weights, jax.lax.dynamic_slice_in_dim(self.values, first, 4, 1).T))
        parts = jax.lax.split(values, [math.prod(shape) for shape in self.shapes])
        return self.structure.unflatten(map(jnp.reshape, parts, self.shapes))

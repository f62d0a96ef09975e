"""A hint to the compiler."""

from typing import TypeVar

import jax

from .forms import by_device

Arrays = TypeVar("Arrays")


@jax.jit
def _one() -> jax.Array:
    return by_device(serial=lambda: jax.lax.optimization_barrier(1.0), parallel=lambda: 1.0)


def stored(arrays: Arrays) -> Arrays:
    """The same values, computed once and kept in memory.

    XLA copies chains of cheap operations into every user of their result, and in a derivative the
    copies grow until they no longer vectorize. It never copies a division, so this divides by a 1
    that it cannot see. That is for a CPU: on a GPU, more arrays would mean more launches.
    """
    one = _one()
    return jax.tree.map(lambda x: x / one, arrays)

"""A hint to the compiler."""

from typing import TypeVar

import jax

Arrays = TypeVar("Arrays")


def stored(arrays: Arrays) -> Arrays:
    """The same values, computed once and kept in memory.

    XLA copies chains of cheap operations into every user of their result, and in a derivative the
    copies grow until they no longer vectorize. It never copies a division, so this divides by a 1
    that it cannot see.
    """
    one = jax.lax.optimization_barrier(1.0)
    return jax.tree.map(lambda x: x / one, arrays)

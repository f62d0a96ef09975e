"""Under `jax.shard_map`, each value's type says over which axes of the mesh it varies."""

from typing import Any, TypeVar

import equinox as eqx
import jax
from jax.core import Tracer

Tree = TypeVar("Tree")


def _varying_axes(value: Any) -> frozenset:
    if not isinstance(value, Tracer):
        return frozenset()
    kind: Any = jax.typeof(value)
    return kind.mat.varying if hasattr(kind, "mat") else kind.vma  # JAX 0.10 renamed it


def varying_like(tree: Tree, others: Any) -> Tree:
    """The same arrays, typed to vary wherever any of `others` does, as a loop's start must be."""
    axes = frozenset().union(*map(_varying_axes, jax.tree.leaves(others)))

    def cast(value: Any) -> Any:
        if not eqx.is_array(value) or not (missing := tuple(axes - _varying_axes(value))):
            return value
        lax: Any = jax.lax
        if hasattr(lax, "pcast"):
            return lax.pcast(value, missing, to="varying")
        return lax.pvary(value, missing)

    return jax.tree.map(cast, tree) if axes else tree

"""Compilation of the package's entry points."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
from jax.core import Tracer

Function = TypeVar("Function", bound=Callable)

# XLA's older CPU code generator compiles this solver in half the time, and it runs as fast.
_QUICK = {"xla_cpu_use_fusion_emitters": False}


def inside_jit() -> bool:
    """Whether operations are being recorded for a caller's compilation, and not run."""
    return is_traced(jax.lax.neg(0.0))


@cache
def _options() -> dict[str, Any]:
    try:
        jax.jit(jax.lax.neg, compiler_options=_QUICK)(0.0)
    except jax.errors.JaxRuntimeError:  # this XLA does not have the option
        return {}
    return _QUICK


def compiled(function: Function) -> Function:
    """`equinox.filter_jit`, with options that JAX allows only on the outermost compilation."""
    nested = eqx.filter_jit(function)

    @cache
    def outermost() -> Callable:
        return eqx.filter_jit(function, compiler_options=_options())  # pyright: ignore

    @wraps(function)
    def call(*args: Any) -> Any:
        return (nested if is_traced(args) or inside_jit() else outermost())(*args)

    return cast(Function, call)


def is_traced(tree: object) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))

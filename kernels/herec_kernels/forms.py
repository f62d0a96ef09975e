"""The choice between a CPU's and an accelerator's form of one computation."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

Result = TypeVar("Result")


def by_device(*args: Any, serial: Callable[..., Result], parallel: Callable[..., Result]) -> Result:
    """`serial(*args)` on a CPU and `parallel(*args)` elsewhere, chosen when it is compiled.

    A CPU does best with plain loops, since XLA can make one function of a time loop that calls no
    library. On a GPU each pass of such a loop would be a launch, and a library call is one in all.
    """
    return jax.lax.platform_dependent(*args, cpu=serial, default=parallel)

"""Stock CAMB on a history that is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...results.history import History
from . import choice, gates
from .model import tabulated
from .parameters import require_working_jax
from .table import tabulate


@contextmanager
def use_history(history: Any) -> Iterator[None]:
    """Within this context, CAMB takes x_e and T_m from `history` in place of its Recfast.

    It holds for every thread of the process. It may be nested, but not entered by two threads at
    once. Results that are made inside stay on `history` afterwards, and all else is on Recfast
    again, whatever happens inside.

    Args:
        history: Any object whose `x_e(z)` and `T_m(z)` take an array of z from 0 to 10,000. It
            must have no reionization, which CAMB adds. An x_e that is too rough for CAMB is
            smoothed, with a warning, or refused if that would change it by more than 1%.
    """
    if isinstance(history, History):
        require_working_jax()
    gates.prepare()
    table = tabulate(history)
    with choice.everywhere(tabulated(table, table)):
        yield

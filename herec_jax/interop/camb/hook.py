"""The hook by which stock CAMB takes a history: a callback in place of Recfast's `Init`.

The callback runs the original, which allocates the tables, and then overwrites them. It may run on
one of OpenMP's threads, and ctypes swallows its exceptions, so it only copies numbers that were
made beforehand, and its failures are carried out by hand.
"""

import ctypes
import os
import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType, SimpleNamespace
from typing import Any, NamedTuple

import camb
import numpy as np
from camb.baseconfig import camblib
from camb.recombination import Recfast

from ...compilation import has_started
from ...results.history import History
from .table import POINTS, Table, overwrite, tabulate

KNOWN_VERSIONS = r"2\.0\.\d+"
MARK = POINTS + 1  # as `Recomb.Nz`, it tells our own runs from those of other threads
_Init = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_void_p), ctypes.c_void_p, ctypes.c_void_p)


class _Use(NamedTuple):
    table: Table
    marked_only: bool
    failures: list[BaseException]


_uses: list[_Use] = []  # the innermost last
_turn = threading.RLock()
_forked_from_jax = False


def _after_fork() -> None:
    global _turn, _forked_from_jax
    _turn, _forked_from_jax = threading.RLock(), has_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def require_working_jax() -> None:
    if _forked_from_jax:
        raise RuntimeError(
            "this process was forked after JAX had started, and JAX would hang in it: use "
            'multiprocessing.get_context("spawn")'
        )


def _unusable(reason: object) -> RuntimeError:
    return RuntimeError(
        f"CAMB {camb.__version__} cannot take our history: {reason}. Install camb 2.0 from its "
        "wheel for Linux, or tune its Recfast with herec_jax.interop.camb.recalibrate"
    )


@cache
def _slot() -> tuple[ctypes.c_void_p, int]:
    """The place of `Init` in Recfast's table of methods, and the address that belongs there."""
    try:
        methods = (ctypes.c_void_p * 20).in_dll(
            camblib, "__recombination_MOD___vtab_recombination_Trecfast"
        )
        init = ctypes.cast(camblib["__recombination_MOD_trecfast_init"], ctypes.c_void_p).value
        offset = list(methods).index(init) * ctypes.sizeof(ctypes.c_void_p)
    except (AttributeError, ValueError) as error:
        raise _unusable(error) from None
    if methods[1] != ctypes.sizeof(Recfast) + 8:  # the table starts with the size of an object
        raise _unusable("Recfast has other fields")
    return ctypes.c_void_p.from_address(ctypes.addressof(methods) + offset), init or 0


def _init(this: Any, state: int, spin: int) -> None:
    original, points = _Init(_slot()[1]), ctypes.c_int.from_address(this[0] + Recfast.Nz.offset)
    asked, use = points.value, next(reversed(_uses), None)
    if use is None or (use.marked_only and asked != MARK):
        return original(this, state, spin)
    points.value = POINTS
    original(this, state, spin)
    points.value = asked
    try:
        if spin and ctypes.c_int.from_address(spin).value:
            raise ValueError("Do21cm needs Recfast's spin temperature, which our history lacks")
        overwrite(this[0], use.table)
    except Exception as error:
        use.failures.append(error if isinstance(error, ValueError) else _unusable(error))


_CALLBACK = _Init(_init)


@contextmanager
def _interrupts_deferred(failures: list[BaseException]) -> Iterator[None]:
    """Ctrl-C must not land in the callback, where it would be lost and leave Recfast with no
    tables.
    """
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        caller = frame
        while caller is not None and caller.f_code is not _init.__code__:
            caller = caller.f_back
        failures.append(KeyboardInterrupt()) if caller else usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def _hooked(table: Table, marked_only: bool) -> Iterator[None]:
    slot, original = _slot()
    use, turn = _Use(table, marked_only, []), _turn
    while not turn.acquire(timeout=0.05):
        if any(not other.marked_only for other in _uses[:]):  # it may be waiting for this thread
            raise RuntimeError(
                "another thread is inside use_history, which holds for the whole process"
            )
    try:
        _uses.append(use)
        slot.value = ctypes.cast(_CALLBACK, ctypes.c_void_p).value
        with _interrupts_deferred(use.failures):
            yield
    finally:
        _uses.pop()
        if not _uses:
            slot.value = original
        turn.release()
    for failure in use.failures:
        raise failure


@cache
def _self_test() -> None:
    """Read a known history back, before any other is trusted to the hook."""
    known = SimpleNamespace(x_e=lambda z: 1e-3 + z**2 / (z**2 + 4e6), T_m=lambda z: 2 + 2.5 * z)
    params = camb.set_params(H0=67, ombh2=0.022, omch2=0.12, YHe=0.245)
    params.Reion.Reionization, params.Recomb.Nz, z = False, MARK, np.geomspace(30, 9000, 23)
    with _hooked(tabulate(known), marked_only=True):
        back = camb.get_background(params).get_background_redshift_evolution(z, ["x_e", "T_b"])
    if not np.allclose([back["x_e"], back["T_b"]], [known.x_e(z), known.T_m(z)], rtol=1e-5):
        raise _unusable("a test history did not come back")


def use_table(table: Table, marked_only: bool = False) -> Any:
    if not re.fullmatch(KNOWN_VERSIONS, camb.__version__):
        raise _unusable("the layout of this version is not known")
    _self_test()
    return _hooked(table, marked_only)


@contextmanager
def use_history(history: Any) -> Iterator[None]:
    """Within this context, CAMB takes x_e and T_m from `history` in place of its Recfast.

    It holds for every thread of the process. It may be nested, but not entered by two threads at
    once. CAMB is itself again afterwards, whatever happens inside.

    Args:
        history: Any object whose `x_e(z)` and `T_m(z)` take an array of z from 0 to 10,000. It
            must have no reionization, which CAMB adds.
    """
    if isinstance(history, History):
        require_working_jax()
    with use_table(tabulate(history)):
        yield

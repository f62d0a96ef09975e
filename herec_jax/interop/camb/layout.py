"""CAMB's Recfast as it lies in memory, in gfortran's 64-bit builds.

Recfast's `Init` fills the tables of its `Calc`, and all else in CAMB only reads those. They are
splines in CAMB 1.5 and 1.6, and a cubic for each interval in CAMB 2.0.
"""

import ctypes
import re
from ctypes import c_double, c_int, c_int64, c_void_p
from functools import cache
from typing import Any

import camb
import numpy as np
from camb.baseconfig import camblib
from camb.recombination import Recfast
from jaxtyping import Float
from scipy.interpolate import CubicSpline
from scipy.linalg import solveh_banded

from .grid import POINTS, SAMPLES, Z
from .table import Table

Methods = c_void_p * 20  # Fortran's table of a class's methods; the second is an object's size
_TO_CUBIC = np.linalg.inv(np.vander(np.arange(SAMPLES + 1) / SAMPLES, increasing=True)).T
_LATE, _WORST_MISS = Z < 100, 0.01
_TOO_LATE = 3  # since then, a few per cent of x_e scatter nothing to speak of


def unusable(reason: object) -> RuntimeError:
    return RuntimeError(
        f"CAMB {camb.__version__} cannot take our history: {reason}. Install camb 1.5, 1.6 or 2.0 "
        "from its wheel for Linux, or tune its Recfast with herec_jax.interop.camb.recalibrate"
    )


def _doubles(*names: str) -> list[tuple[str, Any]]:
    return [(name, c_double) for name in names]


_HEAD = _doubles("z_saha", "n_H", "helium_abundance")
_TAIL = [
    ("atomic", c_double * 5),
    *_doubles("H0", "T_cmb", "fudge"),
    ("flags", c_int * 2),
    ("Omega_k", c_double),
    ("unread", c_double),
    ("label", c_int64),  # ours, in the place of a number that only `Init` reads
    ("state", c_void_p * 2),
]
_COLUMNS = ("z", "x_e", "x_e_curvature", "T_s", "T_s_curvature", "T_m", "T_m_curvature")


def _curvature(nodes: Float[np.ndarray, " node"]) -> Float[np.ndarray, " node"]:
    """Of the spline through `nodes`, but never so much that it could dip to zero beside a jump.

    It solves c[i - 1] + 4 c[i] + c[i + 1] = 6 second differences, with one cubic for the last two
    intervals at each end. That is `CubicSpline`, in a tenth of the time.
    """
    bands = np.repeat([[1.0], [4.0]], nodes.size - 4, axis=1)
    c, padded = np.pad(np.diff(nodes, 2), 1), np.pad(nodes, 1, "edge")
    known = 6 * c[2:-2]
    known[[0, -1]] -= c[[1, -2]]
    c[2:-2] = solveh_banded(bands, known)
    c[[0, -1]] = 2 * c[[1, -2]] - c[[2, -3]]
    most = 6 * np.minimum(nodes, np.minimum(padded[:-2], padded[2:]))
    return np.clip(c, -most, most)


class _Splines(ctypes.Structure):
    _fields_ = (*_HEAD, *((name, c_double * POINTS) for name in _COLUMNS), *_TAIL)

    def column(self, name: str) -> np.ndarray:
        return np.ctypeslib.as_array(getattr(self, name))

    def write(self, table: Table) -> None:
        for name in ("x_e", "T_m"):
            self.column(name)[:] = nodes = getattr(table, name)[::SAMPLES]
            self.column(f"{name}_curvature")[:] = _curvature(nodes)

    @staticmethod
    def check(table: Table) -> None:
        """Late on, CAMB's steps are finer than the nodes, between which a spline has to guess."""
        z, x_e = Z[_LATE][::-1], table.x_e[_LATE][::-1]
        miss = abs(CubicSpline(z[::SAMPLES], x_e[::SAMPLES])(z) - x_e) / np.maximum(x_e, 0.01)
        miss[z < _TOO_LATE] = 0
        if miss.max() > _WORST_MISS:
            raise ValueError(
                f"x_e is too rough for CAMB {camb.__version__} at z = {z[miss.argmax()]:.1f}: it "
                "keeps only whole redshifts, where CAMB 2.0 keeps a cubic between them"
            )


def _allocatable(rank: int) -> Any:
    class Allocatable(ctypes.Structure):
        _fields_ = (
            ("data", ctypes.POINTER(c_double)),
            ("header", c_int64 * 4),
            ("axes", c_int64 * 3 * rank),  # stride, lowest and highest index
        )

    return Allocatable


class _Cubics(ctypes.Structure):
    _fields_ = (
        *_HEAD,
        ("points", c_int),
        *_doubles("step", "lowest", "highest"),
        *((name, _allocatable(1)) for name in _COLUMNS),
        *((f"{name}_cubics", _allocatable(2)) for name in ("x_e", "T_s", "T_m")),
        *_TAIL,
    )

    def column(self, name: str) -> np.ndarray:
        array = getattr(self, name)
        shape = tuple(high - low + 1 for _, low, high in array.axes)[::-1]
        if shape not in ((POINTS,), (POINTS - 1, 4)):
            raise unusable(f"one of Recfast's arrays has the shape {shape}")
        return np.ctypeslib.as_array(array.data, shape)

    def write(self, table: Table) -> None:
        for name, values in (("x_e", table.x_e), ("T_m", table.T_m / (1 + Z))):
            self.column(name)[:] = nodes = values[::SAMPLES]
            intervals = np.column_stack([values[:-1].reshape(-1, SAMPLES), nodes[1:]])
            np.matmul(intervals, _TO_CUBIC, out=self.column(f"{name}_cubics"))

    @staticmethod
    def check(table: Table) -> None:
        """The cubics pass through every sample."""


def layout() -> type[_Splines] | type[_Cubics]:
    """That of `Calc` in the CAMB that is loaded."""
    if re.fullmatch(r"1\.[56]\.\d+", camb.__version__):
        return _Splines
    if re.fullmatch(r"2\.0\.\d+", camb.__version__):
        return _Cubics
    raise unusable("the layout of this version is not known")


def calc_of(recfast: Recfast) -> Any:
    """Its address follows the fields that Python sees."""
    address = c_void_p.from_address(ctypes.addressof(recfast) + ctypes.sizeof(Recfast)).value
    if not address:
        raise unusable("Recfast has no tables")
    return layout().from_address(address)


def _address(routine: str) -> int | None:
    return ctypes.cast(camblib[routine], c_void_p).value


@cache
def recfast_methods() -> tuple[Any, int]:
    """Recfast's own table of methods, and the index of `Init` in it."""
    try:
        methods, of_calc = (
            Methods.in_dll(camblib, f"__recombination_MOD___vtab_recombination_{name}")
            for name in ("Trecfast", "Recombinationdata")
        )
        init = list(methods).index(_address("__recombination_MOD_trecfast_init"))
    except (AttributeError, ValueError) as error:
        raise unusable(error) from None
    if (methods[1], of_calc[1]) != (ctypes.sizeof(Recfast) + 8, ctypes.sizeof(layout())):
        raise unusable("Recfast has other fields")
    return methods, init


@cache
def methods_without_init() -> Any:
    """Those of a subclass of Recfast whose `Init` is the empty one of their common base."""
    recfast, init = recfast_methods()
    methods = Methods(*recfast)
    methods[init] = _address("__classes_MOD_trecombinationmodel_init")
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(methods))  # Fortran reads it even as Python exits
    return methods

"""A history in the form in which CAMB's Recfast keeps its own, and the writing of it there.

Recfast holds a cubic for each interval of an even grid in z, from 10,000 down to 0. All else in
CAMB only reads those. The offsets are those of gfortran's 64-bit builds of CAMB 2.0.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from camb.recombination import Recfast
from jaxtyping import Float

from ...results.history import History
from ...universe import background

POINTS = 10_000
HIGHEST = 1e4

# In Recfast's `Calc`, in bytes. An array is a descriptor, which starts with the address of its
# data.
_COUNT, _STEP = 0x18, 0x20
_X_E_NODES, _T_M_NODES, _X_E_CUBICS, _T_M_CUBICS = 0x78, 0x178, 0x1F8, 0x2A8

_SAMPLES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2  # within an interval
_Z = HIGHEST * (1 - (np.arange(POINTS)[:, None] + _SAMPLES) / POINTS)
_TO_CUBIC = np.linalg.inv(np.vander(_SAMPLES, increasing=True)).T


class Table(NamedTuple):
    x_e: Float[np.ndarray, "interval 4"]
    T_m: Float[np.ndarray, "interval 4"]  # over 1 + z


def _values(name: str, values: Any, z: np.ndarray) -> np.ndarray:
    values = np.asarray(values, float)
    if values.shape != z.shape:
        raise ValueError(f"{name}(z) must give one history, of shape {z.shape}, not {values.shape}")
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        raise ValueError(f"{name} = {values[bad][0]:g} at z = {z[bad][0]:.0f}: it must be positive")
    return values


def tabulate(history: Any) -> Table:
    """CAMB's Thomson cross section is fixed, so a change in it is handed over as one in x_e."""
    if not all(callable(getattr(history, name, None)) for name in Table._fields):
        raise ValueError(f"a history needs x_e(z) and T_m(z), which {type(history).__name__} lacks")
    z = _Z.ravel()
    x_e, T_m = _values("x_e", history.x_e(z), z), _values("T_m", history.T_m(z), z)
    if isinstance(history, History):
        if history.reionization is not None:
            raise ValueError("CAMB adds its own reionization: give it the history without")
        bare = 1 + 2 * float(background.helium_abundance(history.cosmology))
        if x_e[0] < 0.998 * bare and not history.changes:
            raise ValueError(
                f"helium has begun to recombine by z = {HIGHEST:g}, where CAMB's table starts: "
                "T_cmb is too low, or the constants too large"
            )
        x_e = x_e * np.asarray(background.thomson_ratio(history.cosmology, z))
    if x_e[0] < 0.1 or x_e.max() > 10:
        raise ValueError(
            f"x_e is {x_e[0]:g} at z = {HIGHEST:g} and reaches {x_e.max():g}: CAMB needs about 1"
        )
    return Table(*(values.reshape(_Z.shape) @ _TO_CUBIC for values in (x_e, T_m / (1 + z))))


def _word(address: int) -> int:
    return ctypes.c_int64.from_address(address).value


def _array(descriptor: int, *shape: int) -> np.ndarray:
    """A view of a Fortran array, once its descriptor has been seen to be that of such an array."""
    bounds = [
        (_word(descriptor + 48 + 24 * i), _word(descriptor + 56 + 24 * i))
        for i in range(len(shape))
    ]
    if _word(descriptor + 16) != 8 or [high - low + 1 for low, high in bounds] != [*shape[::-1]]:
        raise RuntimeError(f"Recfast's arrays have the bounds {bounds}")
    return np.ctypeslib.as_array(
        ctypes.cast(_word(descriptor), ctypes.POINTER(ctypes.c_double)), shape
    )


def overwrite(recfast: int, table: Table) -> None:
    """Put `table` in the Recfast object at this address, which has run with `POINTS` points."""
    calc = _word(recfast + ctypes.sizeof(Recfast))
    grid = ctypes.c_int.from_address(calc + _COUNT), ctypes.c_double.from_address(calc + _STEP)
    if (grid[0].value, grid[1].value) != (POINTS, HIGHEST / POINTS):
        raise RuntimeError("Recfast's grid is not where it was expected")
    for offset, cubics in ((_X_E_CUBICS, table.x_e), (_T_M_CUBICS, table.T_m)):
        _array(calc + offset, POINTS - 1, 4)[:] = cubics[1:]
    _array(calc + _X_E_NODES, POINTS)[:] = table.x_e.sum(1)
    _array(calc + _T_M_NODES, POINTS)[:] = table.T_m.sum(1)

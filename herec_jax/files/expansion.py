"""Tables of H(z)."""

import re
from pathlib import Path

import numpy as np

from .. import constants as const
from ..universe.cosmology import PARAMETERS
from ..universe.expansion import LATEST_START, HubbleTable
from .against_z import read_columns
from .delimited import name_and_unit

_NAMES = {"h": "H", "hz": "H", "hubble": "H"}
_NAMES |= {"e": "H/H0", "ez": "H/H0", "h/h0": "H/H0", "h(z)/h0": "H/H0"}
_YEAR = 365.25 * 86400  # s
# In km/s/Mpc, by the letters of the unit alone, so that 1/Mpc and Mpc^-1 are one.
_UNITS = {
    "": 1.0,
    "z": 1.0,
    "kmsmpc": 1.0,
    "kmsecmpc": 1.0,
    "msmpc": 1e-3,
    "mpc": const.C / 1e5,
    "gpc": const.C / 1e8,
    "s": 1 / const.KM_S_MPC,
    "sec": 1 / const.KM_S_MPC,
    "yr": 1 / (_YEAR * const.KM_S_MPC),
    "myr": 1e-6 / (_YEAR * const.KM_S_MPC),
    "gyr": 1e-9 / (_YEAR * const.KM_S_MPC),
}
_H = PARAMETERS["h"]
_TOLERANCE = 5e-3  # between H(0) and 100 h
_SLOPES = (1.25, 2.25)  # of ln H in ln(1 + z): matter has 1.5 and radiation 2


def today(table: HubbleTable) -> float:
    """H(0) over 100 km/s/Mpc."""
    first, second = np.argsort(table.z)[:2]
    slope = np.log(table.H[second] / table.H[first]) / (table.z[second] - table.z[first])
    return float(table.H[first] * np.exp(-slope * table.z[first]) / 100)


def check_today(table: HubbleTable, h: float | np.ndarray, path: str | Path) -> None:
    """Refuse a table that contradicts h."""
    if table.z.min() <= LATEST_START:
        for value in np.extract(abs(np.asarray(h) / today(table) - 1) > _TOLERANCE, h):
            raise ValueError(
                f"{path} has H(0) = {100 * today(table):.5g} km/s/Mpc, which contradicts h = "
                f"{value:g}: correct one, or name the unit in the header, as in H [1/Mpc] or H/H0"
            )


def read_expansion(path: str | Path, h: float | None = None, check: bool = True) -> HubbleTable:
    """H(z) from columns named z and H, from two with no names, or from CLASS's background.dat.

    H is in km/s/Mpc unless the header names another unit. A column H/H0 or E(z) needs `h`. A table
    whose H(0) contradicts `h`, or that may not be of H at all, is refused unless `check` is false.
    """
    columns = read_columns(path := Path(path), _NAMES.get, {2: ["z", "H"]}, {}, check)
    if not (rate := next((name for name in ("H", "H/H0") if name in columns.places), None)):
        raise columns.refusal("z, and H or H/H0")
    z, H, title = columns.redshifts(check), columns.numbers(rate), columns.title(rate)
    unit = name_and_unit(title)[1]
    if rate == "H/H0" or unit in ("h0", "h/h0"):
        if h is None:
            raise ValueError(f"{path}: {title!r} is in units of H0: give --h")
        H = H * 100 * h
    elif (letters := re.sub("[^a-z]", "", unit)) in _UNITS:
        H = H * _UNITS[letters]
    else:
        raise ValueError(f"{path}: the unit of {title!r} must be km/s/Mpc, 1/Mpc, 1/s or 1/Gyr")
    try:
        expansion = HubbleTable(z, H)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not check:
        return expansion
    ends = np.interp(np.log([10, 1000]), np.log1p(np.sort(z)), np.log(H[z.argsort()]))
    slope = np.diff(ends).item() / np.log(100)
    if not (columns.are_named or z.min() > 9 or _SLOPES[0] < slope < _SLOPES[1]):
        raise ValueError(
            f"{path}: its second column goes as (1 + z)^{slope:.2g}, unlike H: is it aH? If it is "
            "H, name the columns z and H in a header"
        )
    if h is not None:
        check_today(expansion, h, path)
    elif z.min() <= LATEST_START and not _H.low <= today(expansion) <= _H.high:
        raise ValueError(
            f"{path} has H(0) = {100 * today(expansion):.3g}, which cannot be in km/s/Mpc: name "
            "the unit in the header, as in H [1/Mpc] or H/H0"
        )
    return expansion

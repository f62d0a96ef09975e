"""The h that gives each code's acoustic scale, for one cosmology or for each row of a chain."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from operator import itemgetter
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from .. import constants as const
from ..compilation import compiled
from ..results import thomson
from ..results.history import History
from ..results.quadrature import Integral
from ..solve import solve
from ..sources import naming
from ..universe import background
from ..universe.arrays import as_arrays
from ..universe.cosmology import PARAMETERS, Cosmology
from ..universe.neutrinos import DECOUPLED

Fields = Mapping[str, Any]  # of `Cosmology`. Each is shared, or has a first axis of rows.
TRIAL_H = 0.68
_EPOCHS = {"theta_star": "z_star", "theta_s": "z_visibility_peak"}


class Angle(NamedTuple):
    name: str  # "theta_star", CLASS's "theta_s", or "cosmomc_theta"
    radians: np.ndarray


def varied(fields: Fields) -> dict[str, Any]:
    """Those that have rows."""

    def has_rows(name: str, value: Any) -> bool:
        if name == "sources":
            return bool(naming.shape(value))
        if name == "neutrinos":
            return np.ndim(getattr(value, "masses", 0)) > 1
        return np.ndim(getattr(value, "alpha", 0) if name not in PARAMETERS else value) > 0

    return {name: value for name, value in fields.items() if has_rows(name, value)}


def each_row(function: Callable, fields: Fields, *columns: Any) -> Any:
    """`function(cosmology, *columns)`, of the one cosmology or of every row."""

    def row(own: Fields, *columns: Any) -> Any:
        return function(as_arrays(Cosmology(**{**fields, **own})), *columns)

    return (eqx.filter_vmap(row) if (rows := varied(fields)) else row)(rows, *columns)


@compiled
def _angle(cosmology: Cosmology, z: Any) -> Any:
    return thomson.sound_horizon(cosmology, z) / thomson.transverse_distance(cosmology, z)


@compiled
def cosmomc_theta(c: Cosmology, _: None) -> Any:
    """CosmoMC's stand-in, with the z_star of Hu & Sugiyama 1996 and R = 3e4 omega_b a."""
    matter = c.omega_b + c.omega_cdm + c.m_nu / 93.04
    if c.neutrinos is not None:
        each = 7 / 8 * DECOUPLED**4 * background.photon_density(c)
        matter += each * c.neutrinos.energies(c.T_cmb).sum()
    g_1 = 0.0783 * c.omega_b**-0.238 / (1 + 39.5 * c.omega_b**0.763)
    g_2 = 0.56 / (1 + 21.1 * c.omega_b**1.81)
    z = 1048 * (1 + 0.00124 * c.omega_b**-0.738) * (1 + g_1 * matter**g_2)

    def sound(z: Any) -> Any:
        speed = const.C / 1e5 / (3 + 9e4 * c.omega_b / (1 + z)) ** 0.5
        return (1 + z) * speed / background.hubble(c, z)

    horizon = Integral.of(sound)
    return (horizon.total - horizon.to(z)) / thomson.transverse_distance(c, z)


def _solve_rows(fields: Fields) -> History:
    return each_row(solve, fields)


def solved_alone(fields: Fields, rows: History) -> dict[int, History]:
    """Those of these `rows` that failed for a fault which a direct call can remedy, by number."""
    found = {}
    for row in np.flatnonzero(~np.asarray(rows.ok)) if rows.ok.ndim else ():
        own, faults = jax.tree.map(itemgetter(row), (varied(fields), rows.zones.faults))
        with suppress(ValueError):
            cosmology = Cosmology(**{**fields, **own})
            if faults.large() and (history := solve(cosmology, rows.settings)).ok:
                found[row] = history
    return found


def _redshifts(epoch: str, fields: Fields, solve_rows: Callable[[Fields], History]) -> np.ndarray:
    z = np.array(getattr(rows := solve_rows(fields), epoch))
    for row, history in solved_alone(fields, rows).items():
        z[row] = getattr(history, epoch)
    return z


def find_h(
    angle: Angle, fields_at: Callable[[Any], Fields],
    solve_rows: Callable[[Fields], History] = _solve_rows,
) -> Any:  # fmt: skip
    """NaN where none in range will do. The densities may depend on h.

    The redshift of the angle hardly does, so secant steps hold it, and two solves usually suffice.
    """
    epoch, h, slope = _EPOCHS.get(angle.name), np.full(np.shape(angle.radians), TRIAL_H), 0.2

    def miss(h: Any, z: Any) -> Any:
        theta = each_row(_angle if epoch else cosmomc_theta, fields_at(h), z)
        return np.log(jax.device_get(theta) / angle.radians)

    with np.errstate(all="ignore"):
        for _ in range(20):
            z = _redshifts(epoch, fields_at(h), solve_rows) if epoch else None
            start, now = h, miss(h, z)
            for _ in range(20):
                if not (abs(now) > 1e-10).any():
                    break
                better = np.clip(h * np.exp(-np.nan_to_num(now / slope)), *PARAMETERS["h"][1:3])
                step, h, last, now = np.log(better / h), better, now, miss(better, z)
                slope = np.where(abs(step) > 1e-7, (now - last) / step, slope)
            if (settled := abs(h / start - 1) < 1e-6).all():
                break
    return np.where(settled & (abs(now) < 1e-9), h, np.nan)[()]  # pyright: ignore

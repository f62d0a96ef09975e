"""CAMB's own Recfast, tuned to our history. It needs nothing of CAMB but its public interface."""

from typing import Any, NamedTuple

import camb
import numpy as np
from camb.recombination import Recfast
from scipy.optimize import least_squares

from ...settings import Settings
from ...solve import solve
from . import choice
from .model import recipe_of, without_history
from .parameters import from_camb

_TUNED = (
    "RECFAST_fudge", "RECFAST_fudge_He",
    "AGauss1", "zGauss1", "wGauss1", "AGauss2", "zGauss2", "wGauss2",
)  # fmt: skip
_Z = np.arange(200.0, 2801.0, 10.0)
_VISIBLE = (_Z >= 800) & (_Z <= 1600)
_WEIGHT = np.where(_VISIBLE, 1.0, 0.1)  # the CMB feels the rest of the history far less


def _background(params: Any) -> Any:
    params = params.copy()
    params.Reion.Reionization = False
    with choice.here(None):
        return camb.get_background(params)


def _recfast(params: Any) -> np.ndarray:
    return _background(params).get_background_redshift_evolution(_Z, ["x_e"])["x_e"]


class Calibration(NamedTuple):
    """Recfast tuned to one history. Residuals are the largest in x_e for 800 <= z <= 1600."""

    params: Any  # a copy of the `CAMBparams`, ready to use
    recfast: dict[str, float]  # the values that were set in its `Recomb`
    residual: float
    residual_before: float
    z: np.ndarray
    residuals: np.ndarray  # Recfast's x_e over ours, minus 1, at each z


def recalibrate(params: Any, settings: Settings = Settings()) -> Calibration:
    """Tune Recfast's fudge factors to our history for the cosmology of `params`."""
    if not isinstance(params.Recomb, Recfast):
        raise ValueError(f"only Recfast can be recalibrated, not {type(params.Recomb).__name__}")
    if (recipe := recipe_of(params)) and recipe.fields:
        raise ValueError(f"Recfast cannot be tuned to follow {', '.join(recipe.fields)}")
    params = without_history(params)
    ours, tuned = np.asarray(solve(from_camb(params), settings).x_e(_Z)), params.copy()
    start = np.array([getattr(params.Recomb, name) for name in _TUNED])
    tuned.Recomb.RECFAST_Hswitch = True  # the two Gaussians

    def residuals(change: np.ndarray) -> np.ndarray:
        for name, value in zip(_TUNED, start + change, strict=True):
            setattr(tuned.Recomb, name, value)
        return _recfast(tuned) / ours - 1

    def misfit(change: np.ndarray) -> np.ndarray:
        """Its square is nearly the fourth power of the residual, to press down the largest."""
        scaled = _WEIGHT * residuals(change) / 1e-4
        return scaled * np.sqrt(1 + scaled**2)

    def slopes(change: np.ndarray) -> np.ndarray:
        """Steps wide enough to stand above the noise of Recfast's integrator."""
        steps = 1e-3 * np.eye(change.size)
        return np.transpose([(misfit(change + s) - misfit(change - s)) / 2e-3 for s in steps])

    best = least_squares(misfit, 0 * start, slopes, bounds=(-0.15, 0.15), max_nfev=60).x  # pyright: ignore[reportArgumentType]
    after, before = residuals(best), _recfast(params) / ours - 1
    values = {name: float(getattr(tuned.Recomb, name)) for name in _TUNED}
    worst = (float(np.abs(residual[_VISIBLE]).max()) for residual in (after, before))
    return Calibration(tuned, values, next(worst), next(worst), _Z, after)

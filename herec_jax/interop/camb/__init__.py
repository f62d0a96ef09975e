"""CAMB as pip installs it, on our history."""

from .hook import use_history
from .parameters import from_camb, history_of
from .recfast import Calibration, recalibrate
from .runs import (
    get_background,
    get_matter_power_interpolator,
    get_results,
    get_transfer_functions,
    set_params,
)
from .spectra import exact_spectra

__all__ = [
    "Calibration",
    "exact_spectra",
    "from_camb",
    "get_background",
    "get_matter_power_interpolator",
    "get_results",
    "get_transfer_functions",
    "history_of",
    "recalibrate",
    "set_params",
    "use_history",
]

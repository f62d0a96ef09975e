"""CAMB as pip installs it, on our history."""

from .hook import use_history
from .parameters import from_camb
from .recfast import Calibration, recalibrate
from .runs import get_background, get_results, get_transfer_functions, history_of, set_params

__all__ = [
    "Calibration",
    "from_camb",
    "get_background",
    "get_results",
    "get_transfer_functions",
    "history_of",
    "recalibrate",
    "set_params",
    "use_history",
]

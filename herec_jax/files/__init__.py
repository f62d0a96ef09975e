"""One reader for each format that people bring."""

from .._moved import moved_attribute
from .cosmorec import read_cosmorec
from .efficiency import read_efficiency
from .expansion import read_expansion
from .ini import read_ini
from .tables import read_sweep

__all__ = ["read_cosmorec", "read_efficiency", "read_expansion", "read_ini", "read_sweep"]


def __getattr__(name: str) -> object:
    return moved_attribute(__name__, name)

"""The usual sources of heat and ionization, for `Cosmology(sources=[...])`."""

from ..universe.parameter import Parameter
from ..universe.source import Effect, Source, Surroundings
from .disk import DiskAccretion
from .evaporation import EvaporatingBlackHoles
from .halos import HaloAnnihilation
from .hot_gas import HotGas
from .magnetic import MagneticFields
from .scattering import BaryonScattering
from .spherical import SphericalAccretion

BUILT_IN: tuple[type[Source], ...] = (
    HaloAnnihilation,
    EvaporatingBlackHoles,
    SphericalAccretion,
    DiskAccretion,
    BaryonScattering,
    MagneticFields,
)

__all__ = [
    "BUILT_IN",
    "BaryonScattering",
    "DiskAccretion",
    "Effect",
    "EvaporatingBlackHoles",
    "HaloAnnihilation",
    "HotGas",
    "MagneticFields",
    "Parameter",
    "Source",
    "SphericalAccretion",
    "Surroundings",
]

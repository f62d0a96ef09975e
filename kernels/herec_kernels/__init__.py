"""Array routines of line transfer that know no cosmology."""

from .cells import solve_cells
from .compton import compton_kernel, scattering_matrix
from .hermite import hermite, slopes
from .voigt import voigt_integrals

__all__ = [
    "compton_kernel",
    "hermite",
    "scattering_matrix",
    "slopes",
    "solve_cells",
    "voigt_integrals",
]

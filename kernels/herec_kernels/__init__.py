"""Array routines of line transfer that know no cosmology."""

from .cells import solve_cells
from .compton import compton_kernel, scattering_matrix
from .fusion import stored
from .hermite import hermite, slopes
from .multistep import combine, push
from .voigt import voigt_integrals

__all__ = [
    "combine",
    "compton_kernel",
    "hermite",
    "push",
    "scattering_matrix",
    "slopes",
    "solve_cells",
    "stored",
    "voigt_integrals",
]

"""The Voigt profile, integrated over cells."""

import numpy as np
from jaxtyping import Float


def voigt_integrals(
    edges: Float[np.ndarray, "... edge"], damping: Float[np.ndarray, "... 1"] | float
) -> tuple[Float[np.ndarray, "... cell"], Float[np.ndarray, "... cell"]]:
    """The Doppler and the damping part of a unit Voigt profile's area in each cell.

    `edges` are in Doppler widths from the line centre. The result is first order in the damping
    parameter, which is below 0.01 for lines of hydrogen and helium in the early universe.
    """
    from scipy.special import dawsn, erfc

    side = np.where(edges > 0, 1.0, -1.0)  # the tails are summed apart, so that they keep digits
    core = (np.diff(side) - np.diff(side * erfc(np.abs(edges)))) / 2
    return core, -2 / np.pi * damping * np.diff(dawsn(edges))

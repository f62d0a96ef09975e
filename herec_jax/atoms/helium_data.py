"""The published figures from which the He I atom is built. Series are keyed by (S, L).

Unless noted they are from Drake & Morton 2007, ApJS 170, 251.
"""

import numpy as np

from ..constants import HE_IONIZATION, HELIUM_REDUCED_MASS, KELVIN_PER_EV, RYDBERG

HELIUM_RYDBERG = RYDBERG * HELIUM_REDUCED_MASS  # K

# Excitation energies in eV, by n. Triplet P is J = 1.
ENERGIES = {
    (0, 0): {2: 20.6157747, 3: 22.9203172, 4: 23.6735704},
    (0, 1): {2: 21.2180226, 3: 23.0870184, 4: 23.7420699},
    (0, 2): {3: 23.0740746, 4: 23.7363349},
    (0, 3): {4: 23.7370095},
    (1, 0): {2: 19.8196144, 3: 22.7184663, 4: 23.5939585},
    (1, 1): {2: 20.9640962, 3: 23.0070757, 4: 23.7078922},
    (1, 2): {3: 23.0736509, 4: 23.7360902},
    (1, 3): {4: 23.7370075},
}

# Multiplet rates in 1/s into the n = 2 term (S, L) from the terms (n, L'), keyed (S, L, L').
DECAYS_TO_TWO = {
    (0, 0, 1): {2: 1.9746e6, 3: 1.3372e7, 4: 6.9507e6},
    (0, 1, 0): {3: 1.8299e7, 4: 6.7712e6},
    (0, 1, 2): {3: 6.3720e7, 4: 1.9865e7},
    (1, 0, 1): {2: 1.0216e7, 3: 9.4746e6, 4: 5.6361e6},
    (1, 1, 0): {3: 2.7853e7, 4: 9.5209e6},
    (1, 1, 2): {3: 7.0708e7, 4: 2.4579e7},
}

# Singlet-triplet mixing sin^2(theta) by L and n: the intercombination share of a published line.
MIXING = {1: {2: 7.8e-8}, 2: {3: 2.37e-4, 4: 1.25e-4, 5: 9.7e-5}, 3: {4: 0.351, 5: 0.289}}

# Lines to the ground state, from n = 2 or 3 up to n = 10.
SINGLET_P_RATES = (
    1.7989e9, 5.6634e8, 2.4356e8, 1.2582e8, 7.3174e7, 4.6224e7, 3.1031e7, 2.1826e7, 1.5929e7,
)  # fmt: skip
# Oscillator strengths, from Cann & Thakkar 2002.
SINGLET_D_STRENGTHS = (
    2.8107e-7, 1.5308e-7, 8.5987e-8, 5.2062e-8, 3.28e-8, 2.20e-8, 1.54e-8, 1.12e-8,
)  # fmt: skip
# Table 1 of Chluba, Fung & Switzer 2012, which falls as 1/n^3 from n = 3.
TRIPLET_P_RATES = (177.58, *(56.1 * (3 / n) ** 3 for n in range(3, 11)))


def along_series(known: dict[int, float], n: np.ndarray | int) -> np.ndarray:
    """The polynomial in 1/n^2 through the known values: a Ritz expansion."""
    nodes = 1 / np.array(list(known)) ** 2
    return np.polyval(np.polyfit(nodes, list(known.values()), len(known) - 1), 1 / np.square(n))


def binding(n: np.ndarray | int, S: int, L: int) -> np.ndarray:
    """Binding energy in K, from the quantum defects of the listed levels."""
    defects = {
        shell: shell - np.sqrt(HELIUM_RYDBERG / (HE_IONIZATION - energy * KELVIN_PER_EV))
        for shell, energy in ENERGIES.get((S, L), {}).items()
    }
    return HELIUM_RYDBERG / (n - along_series(defects or {1: 0.0}, n)) ** 2

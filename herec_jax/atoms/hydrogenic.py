"""Radiative rates of hydrogen, by the recursions in the appendices of Chluba, Fung & Switzer 2012.

Radial integrals are in Bohr radii. The recursions run downward in l, the stable direction.
"""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from ..constants import ALPHA, ATOMIC_RATE, BOHR_RADIUS, HYDROGEN_REDUCED_MASS

Matrix = Float[np.ndarray, "lower upper"]
Vector = Float[np.ndarray, " n"]

RATE_UNIT = HYDROGEN_REDUCED_MASS * ATOMIC_RATE

gammaln = np.vectorize(math.lgamma, otypes=[float])  # SciPy's is slow to import


def _ladder(energy: np.ndarray | float, l: np.ndarray | int) -> np.ndarray:
    """The paper's C_l = sqrt(1 + energy l^2), where energy is -1/n^2 or that of a free electron."""
    return np.sqrt(np.maximum(1 + energy * l**2, 0.0))


def _recur(n: Vector, energy: Vector, log_start: Matrix) -> Iterator[tuple[int, Matrix, Matrix]]:
    """Dipole integrals from the shells `n` to states of `energy` (in rydbergs) above them.

    Yields l, <n, l-1|r|energy, l> and <n, l|r|energy, l-1>, with l falling from max(n) to 1.
    Starting values underflow long before n = 500, so each pair carries its scale as a logarithm.
    """
    shell = n[:, None]
    down, up, log_scale = np.zeros_like(log_start), np.zeros_like(log_start), log_start.copy()
    for l in range(int(n.max()), 0, -1):
        lower, upper = _ladder(-1 / shell**2, l + 1), _ladder(energy, l + 1)
        below, above = _ladder(-1 / shell**2, l), _ladder(energy, l)
        down, up = (
            (lower * up + (2 * l + 1) * upper * down) / (2 * (l + 1) * np.where(below, below, 1)),
            ((2 * l + 1) * lower * up + upper * down) / (2 * (l + 1) * np.where(above, above, 1)),
        )
        down[n == l], up[n == l] = 1.0, 0.0
        size = np.where(down > 0, down, 1.0)
        down, up, log_scale = down / size, up / size, log_scale + np.log(size)
        scale = np.exp(log_scale)
        yield l, down * scale, up * scale


def dipole_integrals(lower: Vector, upper: Vector) -> Iterator[tuple[int, Matrix, Matrix]]:
    """l, <lower, l-1|r|upper, l> and <lower, l|r|upper, l-1>; zero unless upper > lower."""
    m, n = lower[:, None], np.maximum(upper, lower[:, None] + 1)
    log_start = (
        (2 * m + 2) * np.log(2)
        + (m + 2) * np.log(n * m)
        + (gammaln(n + m + 1) - gammaln(n - m) - gammaln(2 * m)) / 2
        + (n - m - 2) * np.log(n - m)
        - (n + m + 2) * np.log(n + m)
    )
    return _recur(lower, -1 / upper**2, np.where(upper > m, log_start, -np.inf))


def photoionization(n: Vector, energy: Vector) -> Iterator[tuple[int, Matrix]]:
    """l and the cross sections in cm^2 of the levels (n, l), with l falling to 0.

    `energy` is the freed electron's, in rydbergs. The starting integral is that of Burgess 1965.
    """
    m, k = n[:, None], np.sqrt(energy)
    factors = np.log1p(np.arange(1, n.max() + 1)[:, None] ** 2 * energy)
    log_start = (
        (np.log(8 * np.pi) - gammaln(2 * m) - np.log1p(-np.exp(-2 * np.pi / k))) / 2
        + np.cumsum(factors, axis=0)[n.astype(int) - 1] / 2
        + m * np.log(4 * m)
        - 2 / k * np.arctan(m * k)
        - (m + 2) * np.log1p(m**2 * energy)
    )
    area = 4 * np.pi * ALPHA / 3 * (BOHR_RADIUS / HYDROGEN_REDUCED_MASS) ** 2
    area = area * m**2 * (1 + m**2 * energy)
    raising = np.zeros_like(log_start)
    for l, down, up in _recur(n, energy, log_start):
        if l < n.max():
            yield l, area * (raising + l * up**2) / (2 * l + 1)
        raising = l * down**2
    yield 0, area * raising


def ground_cross_section(frequency: np.ndarray) -> np.ndarray:
    """Photoionization cross section of 1s in cm^2, at frequencies above threshold over its own."""
    return next(photoionization(np.ones(1), frequency - 1))[1][0]


def quadrupole_integrals(
    lower: Vector, upper: Vector
) -> Iterator[tuple[int, Matrix, Matrix, Matrix]]:
    """l and <lower, l|r^2|upper, l'> for l' = l - 2, l and l + 2, with l falling to 0."""
    m = lower[:, None]

    def ratio(top: np.ndarray, bottom: np.ndarray) -> Matrix:
        return top * np.where(bottom, 1 / np.where(bottom, bottom, 1), 0.0)

    def c_low(l: int) -> np.ndarray:
        return _ladder(-1 / m**2, l)

    def c_up(l: int) -> np.ndarray:
        return _ladder(-1 / upper**2, l)

    dipoles = {l: (down, up) for l, down, up in dipole_integrals(lower, upper)}
    zero = np.zeros((lower.size, upper.size))

    def down(l: int) -> Matrix:
        return dipoles.get(l, (zero, zero))[0]

    def up(l: int) -> Matrix:
        return dipoles.get(l, (zero, zero))[1]

    same = {int(lower.max()): zero, int(lower.max()) + 1: zero}
    rise = fall = zero
    for l in range(int(lower.max()) - 1, -1, -1):
        same[l] = ratio(c_low(l + 1) * same[l + 1] + 2 * (l + 1) * down(l + 1), c_up(l + 1))
        rise = ratio(
            (2 * l + 3) * (c_up(l + 3) * rise + 2 * (3 * l + 8) * down(l + 2))
            + 2 * c_low(l + 2) * same[l + 2],
            (2 * l + 5) * c_low(l + 1),
        )
        rise = np.where(m == l + 1, ratio(-2 * m * c_up(l + 2) * same[l], c_up(l + 1)), rise)
        fall = ratio(
            (2 * l - 1) * (c_low(l + 1) * fall + 2 * (3 * l + 2) * up(l)) + 2 * c_up(l) * same[l],
            (2 * l + 1) * c_up(l - 1),
        )
        yield l, fall, same[l], rise


def dipole_strength(l: int, gap: np.ndarray, integral: np.ndarray) -> np.ndarray:
    """(2 l_upper + 1) A in 1/s between l and l - 1, for an energy gap in rydbergs."""
    return RATE_UNIT * ALPHA**3 / 6 * gap**3 * l * integral**2


def quadrupole_strength(l: int, other: int, gap: np.ndarray, integral: np.ndarray) -> np.ndarray:
    """(2 l_upper + 1) A in 1/s, with A = alpha^5 omega^5 (2 l_lower + 1) (3j)^2 <r^2>^2 / 15."""
    k = min(l, other)
    if l == other:
        three_j_squared = k * (k + 1) / ((2 * k - 1) * (2 * k + 1) * (2 * k + 3))
    else:
        three_j_squared = 1.5 * (k + 1) * (k + 2) / ((2 * k + 1) * (2 * k + 3) * (2 * k + 5))
    angular = (2 * l + 1) * (2 * other + 1) * three_j_squared
    return RATE_UNIT * ALPHA**5 / 15 * (gap / 2) ** 5 * angular * integral**2


def _check_decay(n: int, l: int, n_lower: int, l_lower: int) -> None:
    whole = all(isinstance(number, int | np.integer) for number in (n, l, n_lower, l_lower))
    if not (whole and 0 <= l < n and 0 <= l_lower < n_lower < n):
        raise ValueError(
            f"({n}, {l}) -> ({n_lower}, {l_lower}) is not a decay: it needs integers with "
            "0 <= l < n and 0 <= l_lower < n_lower < n"
        )


def dipole_rate(n: int, l: int, n_lower: int, l_lower: int) -> float:
    """Spontaneous electric dipole (E1) rate of hydrogen in 1/s; zero if it is forbidden."""
    _check_decay(n, l, n_lower, l_lower)
    gap = np.array(1 / n_lower**2 - 1 / n**2)
    for step, down, up in dipole_integrals(np.array([n_lower], float), np.array([n], float)):
        if {l, l_lower} == {step, step - 1}:
            return dipole_strength(step, gap, down if l == step else up).item() / (2 * l + 1)
    return 0.0


def quadrupole_rate(n: int, l: int, n_lower: int, l_lower: int) -> float:
    """Spontaneous electric quadrupole (E2) rate of hydrogen in 1/s; zero if it is forbidden."""
    _check_decay(n, l, n_lower, l_lower)
    gap = np.array(1 / n_lower**2 - 1 / n**2)
    for step, *integrals in quadrupole_integrals(np.array([n_lower], float), np.array([n], float)):
        if step == l_lower and l - step in (-2, 0, 2):
            integral = integrals[(l - step) // 2 + 1]
            return quadrupole_strength(l, step, gap, integral).item() / (2 * l + 1)
    return 0.0

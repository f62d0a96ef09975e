"""Effective rates: an atom of any size folded onto its interface levels.

The method is that of Ali-Haimoud & Hirata 2010. An electron in an interior level wanders by
absorption and emission of blackbody photons until it reaches an interface level or the continuum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Block(NamedTuple):
    """Levels that radiate only among themselves and to the neighbouring blocks.

    A strength is the upper level's weight times the spontaneous rate, in 1/s.
    """

    binding: Float[np.ndarray, " level"]  # K
    weight: Float[np.ndarray, " level"]
    interface: Int[np.ndarray, " level"]  # position among the interface levels, or -1
    within: Float[np.ndarray, "level level"] | None  # strengths, symmetric
    previous: Float[np.ndarray, "level other"]  # strengths to the block before
    free_energy: Float[np.ndarray, " energy"]  # quadrature nodes in the continuum, K
    free: Float[np.ndarray, "level energy"]  # strengths to those nodes


class Rates(NamedTuple):
    """Effective rates in 1/s."""

    ionization: Float[np.ndarray, "*T level"]  # B_i
    transition: Float[np.ndarray, "*T level level"]  # R_ij, from i to j
    out: Float[np.ndarray, "*T level"]  # to anything but the ground state, round trips included

    def loss_matrix(self) -> Float[np.ndarray, "*T level level"]:
        """diag(B_i + sum_j R_ij) - R_ij."""
        total = self.ionization + self.transition.sum(-1)
        return total[..., None] * np.eye(total.shape[-1]) - self.transition

    def exits(self, keep: Sequence[int]) -> Float[np.ndarray, "*T level exit"]:
        """Probability that each level leads first to each kept level or, last, to the continuum."""
        matrix = self.loss_matrix()
        target = np.zeros((*self.out.shape, len(keep) + 1))
        target[..., -1] = self.ionization
        matrix[..., keep, :] = np.eye(matrix.shape[-1])[keep, :]
        target[..., keep, :] = np.eye(len(keep), len(keep) + 1)
        diagonal = np.diagonal(matrix, axis1=-2, axis2=-1)[..., None]
        return np.linalg.solve(matrix / diagonal, target / diagonal)

    def keeping(self, keep: Sequence[int]) -> "Rates":
        """The rates of a smaller interface, with the other levels made interior."""
        onward = self.transition[..., keep, :] @ self.exits(keep)
        return Rates(
            self.ionization[..., keep] + onward[..., -1],
            onward[..., :-1] * (1 - np.eye(len(keep))),
            self.out[..., keep],
        )


def occupation(gap: np.ndarray, T: np.ndarray | float) -> np.ndarray:
    """Blackbody photon occupation number at energy |gap|; zero for degenerate levels."""
    x = np.where(gap == 0, np.inf, np.abs(gap) / T)
    return np.exp(-x) / -np.expm1(-x)


def _both_ways(
    strength: np.ndarray, rows: Block, columns: Block, T: float
) -> tuple[np.ndarray, np.ndarray]:
    gap = columns.binding - rows.binding[:, None]
    induced = strength * occupation(gap, T)
    forward = (induced + strength * (gap > 0)) / rows.weight[:, None]
    return forward, ((induced + strength * (gap < 0)) / columns.weight).T


def fold(blocks: Sequence[Block], T: float) -> tuple[Rates, list[Float[np.ndarray, "level exit"]]]:
    """Effective rates at temperature T, and each level's probabilities of leaving by each exit.

    The exits are the interface levels and, last, the continuum. The system is block tridiagonal.
    """
    size = 1 + max(block.interface.max() for block in blocks)
    exits = np.eye(size + 1)
    rows, eliminated = [], []
    upward = np.zeros((blocks[-1].weight.size, 0))
    gain, offset = np.zeros((0, upward.shape[0])), np.zeros((0, size + 1))
    for k in range(len(blocks) - 1, -1, -1):
        block, count = blocks[k], blocks[k].weight.size
        downward, next_upward = np.zeros((count, 0)), upward
        if k:
            downward, next_upward = _both_ways(block.previous, block, blocks[k - 1], T)
        within = np.zeros((count, count))
        if block.within is not None:
            within = _both_ways(block.within, block, block, T)[0]
        photons = occupation(block.binding[:, None] + block.free_energy, T)
        ionization = (block.free * photons).sum(1) / block.weight
        total = ionization + within.sum(1) + downward.sum(1) + upward.sum(1)

        edge = block.interface >= 0
        rows.append([part[edge] for part in (ionization, total, downward, within, upward)])
        onward = np.where(edge, 0.0, 1 / np.where(edge, 1.0, total))[:, None]
        target = onward * (upward @ offset + np.outer(ionization, exits[-1]))
        target[edge] = exits[block.interface[edge]]
        matrix = np.eye(count) - onward * (within + upward @ gain)
        solution = np.linalg.solve(matrix, np.hstack([target, onward * downward]))
        offset, gain = solution[:, : size + 1], solution[:, size + 1 :]
        eliminated.append((offset, gain))
        upward = next_upward

    nothing = np.zeros((0, size + 1))
    chances = [nothing]
    for offset, gain in reversed(eliminated):
        chances.append(offset + gain @ chances[-1])
    chances.append(nothing)

    flow, out = np.zeros((size, size + 1)), np.zeros(size)
    for k, (ionization, total, *links) in enumerate(reversed(rows)):
        level = blocks[k].interface[blocks[k].interface >= 0]
        flow[level] = sum(link @ chances[k + i] for i, link in enumerate(links))
        flow[level, -1] += ionization
        out[level] = total
    return Rates(flow[:, -1], flow[:, :-1] * (1 - np.eye(size)), out), chances[1:-1]

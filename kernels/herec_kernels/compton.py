"""Redistribution of photons by thermal electrons (Sazonov & Sunyaev 2000)."""

import numpy as np
from jaxtyping import Float


def compton_kernel(
    before: np.ndarray, after: np.ndarray, theta: float, recoil: bool = True
) -> np.ndarray:
    """Probability per unit `after` that one scattering takes a photon there from `before`.

    Frequencies are h nu / k T, and theta = k T / m_e c^2. With `recoil` this is the Kompaneets
    kernel, and without it the Doppler kernel.
    """
    from scipy.special import erfc

    width = np.sqrt(2 * theta)
    d = (after - before) / ((after + before) * width)
    even = (11 / 20 + 4 / 5 * d**2 + 2 / 5 * d**4) * np.exp(-(d**2))
    even -= np.abs(d) * (3 / 2 + 2 * d**2 + 4 / 5 * d**4) * np.sqrt(np.pi) / 2 * erfc(np.abs(d))
    return np.sqrt(2 / (np.pi * theta)) * even / before * (1 + recoil * width * d * (1 - before))


def scattering_matrix(
    edges: Float[np.ndarray, " edge"], theta: float, recoil: bool = True
) -> Float[np.ndarray, "cell cell"]:
    """The matrix K - 1: the change in the cell means of the occupation number in one scattering.

    `edges` are h nu / k T. The kernel averages the ratio g of the occupation number to a Wien
    spectrum. Cells may be wider than the kernel, so the average is taken on sub-cells, with g
    linear across each cell: with g flat, wide cells would exchange far too many photons.
    """
    widths = np.diff(edges)
    parts = np.ceil(widths / (0.25 * np.sqrt(2 * theta) * edges[:-1])).astype(int)
    cell = np.repeat(np.arange(widths.size), parts)
    step = (widths / parts)[cell]
    x = edges[0] + np.cumsum(step) - step / 2

    fine = compton_kernel(x[:, None], x, theta, recoil) * step
    fine -= np.diag(fine.sum(1))

    member = np.eye(widths.size)[cell]
    wien = np.exp(edges[0] - x) * 2 * np.sinh(step / 2)
    restrict = member.T * wien / widths[:, None]
    mean_wien = restrict.sum(1)
    centres = restrict @ x / mean_wien
    slope = np.gradient(np.eye(widths.size), centres, axis=0)
    reconstruct = member + (x - centres[cell])[:, None] * slope[cell]
    return restrict @ fine @ reconstruct / mean_wien

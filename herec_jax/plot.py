"""Figures of a history. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Sequence
from typing import Any

import jax
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from .errors import unknown
from .radiation import FREQUENCY_RANGE, SOURCES, RecombinationRadiation
from .results.history import History
from .settings import Settings
from .solve import solve
from .sources import naming
from .universe.cosmology import Cosmology


def _axes(ax: Axes | None, x: str, y: str) -> Axes:
    ax = ax or plt.subplots(layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    return ax


def history(history: History, z: Any = None, ax: Axes | None = None, **style: Any) -> Axes:
    """x_e against redshift, with one curve for each row of a batch."""
    z = np.linspace(0, 8000, 2001) if z is None else np.asarray(z)
    ax = _axes(ax, "redshift $z$", "$x_e$")
    ax.plot(z, np.asarray(history.x_e(z)).T, **style)
    return ax


def derivatives(
    cosmology: Cosmology,
    parameters: Sequence[str] = ("Yp", "omega_b", "omega_cdm", "N_eff"),
    z: Any = None,
    ax: Axes | None = None,
    settings: Settings = Settings(),
) -> Axes:
    """d ln x_e / d ln p for each parameter p, or d ln x_e / dp for one that is zero.

    A number of one of the cosmology's sources has its flat name, such as "disk_mass".
    """
    z = np.linspace(200, 3000, 701) if z is None else np.asarray(z)
    numbers = naming.all_numbers(cosmology)
    for name in set(parameters) - numbers.keys():
        raise ValueError(unknown("parameter", name, numbers))

    def log_x_e(values: dict[str, jax.Array]) -> jax.Array:
        return jax.numpy.log(solve(naming.replaced(cosmology, values), settings).x_e(z))

    values = {name: numbers[name] for name in parameters}
    slopes = jax.jacfwd(log_x_e)(values)
    ax = _axes(ax, "redshift $z$", r"$\partial \ln x_e / \partial \ln p$")
    for name, value in values.items():
        ax.plot(z, slopes[name] * (value or 1.0), label=name if value else f"{name} (per unit)")
    ax.legend()
    return ax


def escape_probabilities(
    history: History, lines: Sequence[str] = ("2^1P", "2^3P"), z: Any = None, ax: Axes | None = None
) -> Axes:
    """The effective escape probability of helium lines."""
    z = np.linspace(1750, 3000, 251) if z is None else np.asarray(z)
    ax, photons = _axes(ax, "redshift $z$", "escape probability"), history.photons()
    for line in lines:
        ax.semilogy(z, np.asarray(photons.escape_probability(line, z)).T, label=line)
    ax.legend()
    return ax


def spectra(
    history: History,
    z: Sequence[float] = (2000, 2300, 2600),
    atom: str = "helium",
    ax: Axes | None = None,
) -> Axes:
    """The distortion of the photon occupation number, at several redshifts."""
    ax, photons = _axes(ax, "frequency (PHz)", r"$\Delta n$"), history.photons(atom)
    for redshift in z:
        spectrum = np.asarray(photons.spectrum(redshift)).T
        ax.semilogy(np.asarray(photons.frequency).T / 1e15, spectrum, label=f"z = {redshift:g}")
    top = max(np.nanmax(np.asarray(line.get_ydata())) for line in ax.lines)
    ax.set_ylim(top * 1e-8, top * 3)
    ax.legend()
    return ax


def radiation(radiation: RecombinationRadiation, nu: Any = None, ax: Axes | None = None) -> Axes:
    """The recombination radiation, and its part from each atom. Net absorption is dotted."""
    nu = np.geomspace(*FREQUENCY_RANGE, 2000) if nu is None else np.asarray(nu)
    ax = _axes(ax, "frequency (GHz)", r"$\Delta I_\nu$ (Jy/sr)")
    total = np.asarray(radiation.intensity(nu)).T
    ax.loglog(nu, total, "k", label="total")
    for i, source in enumerate(SOURCES):
        part = np.asarray(radiation.intensity(nu, source)).T
        ax.loglog(nu, np.where(part > 0, part, np.nan), f"C{i}", label=source, linewidth=1)
        ax.loglog(nu, np.where(part < 0, -part, np.nan), f"C{i}:", linewidth=1)
    ax.set_ylim(np.nanmax(total) * 3e-4, np.nanmax(total) * 2)
    ax.legend()
    return ax

"""The recombination radiation: its cost, its figure, and how it compares with other codes'."""

import argparse
import resource
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median
from unittest import mock

import equinox as eqx
import jax
import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline
from speed import compiled, peers, seconds

import herec_jax as hr
from herec_jax import plot
from herec_jax.radiation import SOURCES, sources, spectrum

NU = np.geomspace(0.1, 3000, 2000)
THEIRS = hr.Cosmology(omega_b=0.02242, Yp=0.2437, omega_cdm=0.11933, N_eff=2.99, m_nu=0)
BANDS = (0.3, 1, 10, 270, 420, 800, 1600, 2500)  # GHz


def cost():
    ours = compiled(
        lambda point: hr.recombination_radiation(hr.Cosmology(Yp=point[0])).intensity(NU)
    )
    first, camb = seconds(ours), peers()["CAMB background"]
    pairs = [(seconds(ours), median(seconds(camb) for _ in range(3))) for _ in range(20)]
    took, recfast = np.median(pairs, axis=0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"{1e3 * took:.0f} ms, {took / recfast:.1f} times CAMB; first call {first:.0f} s; "
        f"{peak:.2f} GB"
    )


def without_partners(settings):
    """A emitters that leaves each softer photon at the centre of its line."""

    def fades(emitters):
        return [
            atom.partners.to_x for atom in (emitters.hydrogen, emitters.helium, emitters.helium_ion)
        ]

    return eqx.tree_at(fades, sources.build_emitters(settings), replace_fn=jax.numpy.zeros_like)


def extremes(name, nu, fraction):
    ends = (
        f"{fraction[i]:+.1%} at {nu[i]:.0f} GHz" for i in (fraction.argmax(), fraction.argmin())
    )
    print(f"{name}: from", " to ".join(ends))


def slopes(nu, theirs, their_slopes):
    def intensity(omega_b, Yp):
        return hr.recombination_radiation(replace(THEIRS, omega_b=omega_b, Yp=Yp)).intensity(nu)

    ours, band = jax.jacfwd(intensity, (0, 1))(THEIRS.omega_b, THEIRS.Yp), (nu >= 1) & (nu <= 1000)
    for name, own, other in zip(("omega_b", "Yp"), ours, their_slopes, strict=False):
        difference, size = (np.linalg.norm((x / theirs)[band]) for x in (own - other, other))
        print(f"the slope in {name} differs from CosmoSpec's by {difference / size:.1%}")


def compare(folder):
    ours = hr.recombination_radiation(THEIRS)
    with mock.patch.object(spectrum, "build_emitters", without_partners):
        centred = hr.recombination_radiation(THEIRS)
    for source in (*SOURCES, None):
        change = ours.intensity(NU, source) - centred.intensity(NU, source)
        extremes(f"the partners of {source or 'all'}", NU, change / centred.intensity(NU))

    (lyman, hyrec), (nu, cosmospec, *their_slopes) = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1).T
        for name in ("hyrec_lyman_alpha", "cosmospec")
    )
    from_hyrec = ours.intensity(lyman) / hyrec - 1
    extremes("ours against HYREC-2", lyman, from_hyrec)
    extremes("CosmoSpec against HYREC-2", lyman, CubicSpline(nu, cosmospec)(lyman) / hyrec - 1)
    fine = np.arange(1650.0, 1900)
    curves = ours.intensity, CubicSpline(lyman, hyrec), CubicSpline(nu, cosmospec)
    print("peaks of ours, HYREC-2, CosmoSpec:", *(fine[curve(fine).argmax()] for curve in curves))

    percent = 100 * (np.asarray(ours.intensity(nu)) / cosmospec - 1)
    for low, high in pairwise(BANDS):
        worst = max(percent[(nu >= low) & (nu <= high)], key=abs)
        print(f"{low} to {high} GHz: {worst:+.1f}% against CosmoSpec")
    slopes(nu, cosmospec, their_slopes)

    figure, (top, bottom) = plt.subplots(
        2, figsize=(9, 7), sharex=True, layout="constrained", height_ratios=(3, 2)
    )
    plot.radiation(ours, ax=top).set_xlabel("")
    bottom.plot(nu, percent, "C3", linewidth=1, label="against CosmoSpec")
    centred_percent = 100 * (centred.intensity(nu) / cosmospec - 1)
    bottom.plot(nu, centred_percent, "C3:", linewidth=1, label="the same, with partners not moved")
    bottom.plot(lyman, 100 * from_hyrec, "k", label="against HYREC-2")
    bottom.set(xlabel="frequency (GHz)", ylabel="difference (%)")
    bottom.legend()
    bottom.grid(alpha=0.3)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "radiation.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--references",
        type=Path,
        help="a folder with hyrec_lyman_alpha.csv (GHz, Jy/sr) and cosmospec.csv (the same, and "
        "the slopes in omega_b and Yp)",
    )
    folder = parser.parse_args().references
    compare(folder) if folder else cost()

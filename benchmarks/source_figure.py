"""x_e and T_m with each of the built-in sources."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import herec_jax as hr
from herec_jax import sources

FIGURE, Z = Path(__file__).parents[1] / "docs/figures/sources.png", np.geomspace(10, 1500, 600)
CASES = {
    "halos: boost $10^7$ on p_ann = $3 \\times 10^{-28}$": hr.Cosmology(
        p_ann=3e-28, sources=sources.HaloAnnihilation(boost=1e7)
    ),
    "evaporation: $10^{-9}$ in holes of $6 \\times 10^{13}$ g": hr.Cosmology(
        sources=sources.EvaporatingBlackHoles(fraction=1e-9, mass=6e13)
    ),
    "spheres: all in holes of 300 $M_\\odot$": hr.Cosmology(
        sources=sources.SphericalAccretion(fraction=1.0, mass=300.0)
    ),
    "disks: $10^{-2}$ in holes of 100 $M_\\odot$": hr.Cosmology(
        sources=sources.DiskAccretion(fraction=0.01, mass=100.0)
    ),
    "scattering: $10^{-41}\\,(v/c)^{-4}$ cm$^2$, 0.1 GeV": hr.Cosmology(
        sources=sources.BaryonScattering(cross_section=1e-41, mass=0.1)
    ),
    "magnetic: 0.5 nG": hr.Cosmology(sources=sources.MagneticFields(strength=0.5)),
}

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
for label, cosmology in {"none": hr.Cosmology(), **CASES}.items():
    history = hr.solve(cosmology)
    assert history.ok, label
    style = {"color": "black", "linewidth": 2.5} if label == "none" else {}
    left.loglog(Z, history.x_e(Z), label=label, **style)
    right.loglog(Z, history.T_m(Z), **style)
left.loglog([], [], ":", color="gray", label="the photons' temperature")
right.loglog(Z, cosmology.T_cmb * (1 + Z), ":", color="gray")
left.set(xlabel="redshift $z$", ylabel="$x_e$")
right.set(xlabel="redshift $z$", ylabel="$T_m$ (K)")
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig(FIGURE, dpi=90)

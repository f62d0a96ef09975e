"""The effect of each extension on x_e, and the figure of the README."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import herec_jax as hr
from examples.new_physics import DecayingDarkMatter, EarlyDarkEnergy
from herec_jax import plot

FIGURES, Z = Path(__file__).parents[1] / "docs" / "figures", np.arange(100.0, 3001, 5)
PANELS = {
    "expansion: early dark energy": {
        f"{f:.0%} at z = 3500": {"expansion": EarlyDarkEnergy(hr.Cosmology(), f, 3500.0)}
        for f in (0.05, 0.1)
    },
    "constants": {f"{k} = {v}": {k: v} for k, v in (("alpha_ratio", 1.01), ("m_e_ratio", 0.98))},
    "annihilation": {f"p_ann = {p:g}": {"p_ann": p} for p in (1e-28, 3e-28)},
    "deposition: decay": {
        f"lifetime 1e{t} s": {"deposition": DecayingDarkMatter(0.12, 1.0 * t)} for t in (25, 26)
    },
    "clumping": {f"clumping = {b}": {"clumping": b} for b in (0.2, 0.5)},
    "temperature": {f"T_cmb = {T} K": {"T_cmb": T} for T in (2.7, 2.75)},
}

standard = hr.solve(hr.Cosmology())
figure, axes = plt.subplots(2, 3, figsize=(12, 6), layout="constrained")
for ax, (title, cases) in zip(axes.ravel(), PANELS.items(), strict=True):
    for label, changes in cases.items():
        ax.plot(
            Z, 100 * (hr.solve(hr.Cosmology(**changes)).x_e(Z) / standard.x_e(Z) - 1), label=label
        )
    ax.set(title=title, xlabel="redshift $z$", ylabel=r"$\Delta x_e / x_e$ (%)")
    ax.legend()
figure.savefig(FIGURES / "extensions.png", dpi=85)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.3), layout="constrained")
plot.history(standard, ax=left)
plot.derivatives(hr.Cosmology(), ax=right)
figure.savefig(FIGURES / "history.png", dpi=90)

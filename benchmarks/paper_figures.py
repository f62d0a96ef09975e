"""Redraw the figures of Chluba, Fung & Switzer 2012, and print our value for each of its claims."""

import argparse
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import herec_jax as hr
from herec_jax import montecarlo
from herec_jax.atoms import hydrogenic

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
PAPER = hr.Cosmology(
    Yp=0.24, omega_b=0.0221804, omega_cdm=0.1088856, h=0.71, T_cmb=2.725, N_eff=3.046, m_nu=0
)
Z = np.arange(1750.0, 2951, 10)
Z_HELIUM, Z_HYDROGEN = np.arange(1500.0, 3001, 5), np.arange(300.0, 1701, 5)
PLAIN_HYDROGEN = hr.Hydrogen(shells=3, transfer="sobolev")


@cache
def history(Yp=0.24, shells=10, electron_scattering="none", **helium):
    helium = hr.Helium(shells, electron_scattering=electron_scattering, **helium)
    return hr.solve(PAPER.replace(Yp=Yp), hr.Settings(helium, PLAIN_HYDROGEN, resolution=2))


@cache
def photons(*lines, electron_scattering="none", **helium):
    """Transfer in these lines, or all, on one common set of populations."""
    everything = history().photons()
    helium = hr.Helium(electron_scattering=electron_scattering, **helium)
    return everything.only(lines or everything.lines, helium)


def escape(line, *lines, z=Z, **helium):
    return np.asarray(photons(*lines, **helium).escape_probability(line, z))


def percent(values, base):
    return 100 * (np.asarray(values) / np.asarray(base) - 1)


def panel(ax, title, x, curves, ylabel, xlabel="redshift $z$", **axis):
    for (label, y), style in zip(curves.items(), ["-", "--", "-.", ":"] * 3, strict=False):
        ax.plot(x, y, style, label=label)
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel, **axis)
    ax.legend(fontsize=7)


def page(name, rows, columns, draw):
    figure, axes = plt.subplots(
        rows, columns, figsize=(4.2 * columns, 3.3 * rows), layout="constrained"
    )
    draw(*axes.ravel())
    figure.savefig(FIGURES / f"paper_{name}.png", dpi=85)


def claim(text, change, z):
    ends = (f"{change[i]:+.3g}% at z = {z[i]:g}" for i in (change.argmin(), change.argmax()))
    print(f"{text}: from", " to ".join(ends), flush=True)


def lowest_lines(*axes):
    for ax, line in zip(axes, ("2^3P", "2^1P"), strict=False):
        curves = {
            "Sobolev": escape(line, transfer="sobolev"),
            "isolated model, alone": escape(line, line, transfer="isolated"),
            "transfer, alone, no line scattering": escape(line, line, line_scattering=False),
            "transfer, alone": escape(line, line),
            "isolated model with feedback": escape(line, transfer="isolated"),
            "transfer, all lines": escape(line),
        }
        panel(ax, line, Z, curves, "escape probability", yscale="log" if "1P" in line else "linear")
        claim(
            f"{line}, transfer over isolated model",
            percent(*list(curves.values())[:3:-1])[Z > 2100],
            Z[Z > 2100],
        )
    alone = escape("2^1P", "2^1P")
    curves = {
        "with 2^3P": percent(escape("2^1P", "2^3P", "2^1P"), alone),
        "with all lines": percent(escape("2^1P"), alone),
        "isolated model's feedback": percent(
            escape("2^1P", transfer="isolated"), escape("2^1P", "2^1P", transfer="isolated")
        ),
    }
    panel(axes[2], "2^1P among other lines", Z, curves, "change in escape (%)")
    for name, change in curves.items():
        claim(f"2^1P {name}", change, Z)
    print(f"2^1P with 2^3P at z = 2300: {curves['with 2^3P'][Z == 2300][0]:+.2f}%")


def upper_lines(*axes):
    for ax, term in zip(axes, ("3P", "1D", "1P"), strict=True):
        for model, style in (("sobolev", ":"), ("isolated", "--"), ("full", "-")):
            for i, n in enumerate((3, 4, 5)):
                label = f"n = {n}" if model == "full" else model if n == 3 else None
                ax.plot(Z, escape(f"{n}^{term}", transfer=model), f"C{i}{style}", label=label)
        ax.set(title=f"n^{term}", xlabel="redshift $z$", ylabel="escape probability")
        ax.set_yscale("log" if term == "1P" else "linear")
        ax.legend(fontsize=7)


def electron_scattering(triplet, singlet, upper):
    kinds, sets = ("none", "fokker-planck", "kernel"), {"alone": True, "all lines": False}
    for ax, line in ((triplet, "2^3P"), (singlet, "2^1P")):
        curves = {
            f"{kind}, {name}": escape(line, *[line] * alone, electron_scattering=kind)
            for name, alone in sets.items()
            for kind in kinds
        }
        changes = {name: percent(curve, curves["none, alone"]) for name, curve in curves.items()}
        if line == "2^3P":
            panel(ax, line, Z, curves, "escape probability")
        else:
            panel(ax, line, Z, changes, "change in escape (%)")
            claim("2^1P alone, Fokker-Planck", changes["fokker-planck, alone"], Z)
            print(
                {
                    name: f"{change[Z == 2900][0]:+.1f}% at z = 2900"
                    for name, change in changes.items()
                }
            )
    curves = {
        f"{n}^3P, {kind}": escape(f"{n}^3P", electron_scattering=kind, kernel_range="all")
        for n in (3, 4, 5)
        for kind in ("none", "kernel")
    }
    panel(upper, "n^3P", Z, curves, "escape probability")


def spectra(wide, core, pair):
    centre, levels = 5.0691e15, {}
    for kind in ("none", "fokker-planck", "kernel"):
        for ax, lines in ((wide, ["2^3P"]), (core, ["2^3P"]), (pair, ["2^3P", "2^1P"])):
            solved = photons(*lines, electron_scattering=kind)
            x, spectrum = solved.frequency / 5.1305e15, np.asarray(solved.spectrum(2395.0))
            ax.plot(x, 1e15 * spectrum * x**3, label=kind)
            levels.setdefault(kind, spectrum[np.abs(solved.frequency - centre).argmin()])
    print(
        "field at the centre of 2^3P:",
        {k: f"{percent(v, levels['none']):+.0f}%" for k, v in levels.items()},
    )
    views = {
        "2^3P alone": (0.982, 0.992),
        "its core": (0.9879, 0.98815),
        "with 2^1P": (0.98, 1.006),
    }
    for ax, (title, limits) in zip((wide, core, pair), views.items(), strict=True):
        ax.set(
            title=f"{title}, z = 2395",
            xlim=limits,
            xlabel=r"$x = \nu / \nu(2^1P)$",
            ylabel=r"$10^{15} x^3 \Delta n$",
        )
        ax.locator_params("x", nbins=4)
        ax.legend(fontsize=7)


def monte_carlo(*axes):
    counts = {"2^3P": 300_000, "2^1P": 40_000, "3^1D": 300_000, "3^1P": 60_000}
    points, z = np.array([1900.0, 2100, 2300, 2500, 2800]), np.arange(1850.0, 2901, 50)
    diffusion = hr.Helium(electron_scattering="fokker-planck")
    for ax, (line, count) in zip(axes, counts.items(), strict=True):

        def solver(z, electrons, helium=hr.Helium(), line=line):
            media = (montecarlo.medium(history(), line, each, electrons) for each in z)
            return np.array([montecarlo.steady_escape_probability(m, helium) for m in media])

        base = solver(z, False)
        ax.plot(z, 0 * z, "C0", label="solver, no electrons")
        ax.plot(z, percent(solver(z, True), base), "C1", label="solver, kernel")
        ax.plot(z, percent(solver(z, True, diffusion), base), "C2--", label="solver, Fokker-Planck")
        for electrons in (False, True):
            media = [montecarlo.medium(history(), line, each, electrons) for each in points]
            runs = [
                montecarlo.escape_probability(m, count, seed=int(m.T) + electrons) for m in media
            ]
            (value, error), base = np.transpose(runs), solver(points, False)
            label = "Monte Carlo" + ", electrons" * electrons
            ax.errorbar(
                points,
                percent(value, base),
                100 * error / base,
                fmt=f"C{electrons:d}o",
                label=label,
            )
            gaps = percent(value, solver(points, electrons))
            print(
                line,
                label,
                [f"{g:+.1f} +- {e:.1f}" for g, e in zip(gaps, 100 * error / value, strict=True)],
                flush=True,
            )
        ax.set(
            title=f"{line} in a steady state", xlabel="redshift $z$", ylabel="change in escape (%)"
        )
        ax.legend(fontsize=7)


def helium_history(*axes):
    def change(on, off, **both):
        return percent(history(**on, **both).x_e(Z_HELIUM), history(**off, **both).x_e(Z_HELIUM))

    unscattered, isolated = {"line_scattering": False}, {"transfer": "isolated"}
    kernel, abundances = {"electron_scattering": "kernel"}, (0.1, 0.24, 0.32, 0.4)
    panels = {
        "no scattering, over the isolated model": {
            "5 shells": change(unscattered, isolated, shells=5)
        },
        "line scattering": {f"{n} shells": change({}, unscattered, shells=n) for n in (2, 5, 10)},
        "electron-scattering kernel": {
            f"{n} shells": change(kernel, {}, shells=n) for n in (2, 5, 10)
        },
        "transfer over the isolated model": {
            f"Yp = {Y}": change({}, isolated, Yp=Y, shells=5) for Y in abundances
        },
        "line scattering, by Yp": {
            f"Yp = {Y}": change({}, unscattered, Yp=Y, shells=5) for Y in abundances
        },
        "two-photon channel": {"5 shells": change({"two_photon": True}, {}, shells=5)},
    }
    for ax, (title, curves) in zip(axes, panels.items(), strict=True):
        panel(ax, title, Z_HELIUM, curves, r"$\Delta x_e / x_e$ (%)")
        for name, curve in curves.items():
            claim(f"{title}, {name}", curve, Z_HELIUM)


def hydrogen_history(scattering, quadrupole, lifetimes):
    def x_e(electron_scattering="none", **options):
        hydrogen = hr.Hydrogen(8, "full", electron_scattering, kernel_range="all", **options)
        helium = hr.Helium(2, electron_scattering="none")
        return hr.solve(PAPER, hr.Settings(helium, hydrogen, 2)).x_e(Z_HYDROGEN)

    base = x_e()
    for ax, option, kinds in (
        (scattering, "electron_scattering", ("fokker-planck", "doppler", "kernel")),
        (quadrupole, "quadrupole", ("ground", "ground-approximate", "excited")),
    ):
        curves = {kind: percent(x_e(**{option: kind}), base) for kind in kinds}
        panel(ax, f"hydrogen: {option}", Z_HYDROGEN, curves, r"$\Delta x_e / x_e$ (%)")
        for kind, curve in curves.items():
            claim(
                f"hydrogen, {kind} ({curve[Z_HYDROGEN == 1100][0]:+.2g}% at z = 1100)",
                curve,
                Z_HYDROGEN,
            )
    for n in (10, 30, 100, 300):
        share = quadrupole_share(n)
        lifetimes.loglog(np.arange(n) + 1, share, label=f"n = {n}")
        print(f"E2 share of the decay of n = {n}, l = 0, 1, 2, 9:", share[[0, 1, 2, 9]])
    lifetimes.set(
        title="quadrupole share of decays", xlabel="$l + 1$", ylabel=r"$\Gamma_{E2} / \Gamma$"
    )
    lifetimes.legend(fontsize=7)


def quadrupole_share(n):
    lower, upper = np.arange(1.0, n), np.array([float(n)])
    gap, dipole, quadrupole = 1 / lower[:, None] ** 2 - 1 / n**2, np.zeros(n + 2), np.zeros(n + 2)
    for l, down, up in hydrogenic.dipole_integrals(lower, upper):
        dipole[l] += hydrogenic.dipole_strength(l, gap, down).sum()
        dipole[l - 1] += hydrogenic.dipole_strength(l, gap, up).sum()
    for l, *integrals in hydrogenic.quadrupole_integrals(lower, upper):
        for other, integral in zip((l - 2, l, l + 2), integrals, strict=True):
            if other >= 0:
                quadrupole[other] += hydrogenic.quadrupole_strength(l, other, gap, integral).sum()
    return quadrupole[:n] / (dipole + quadrupole)[:n]


PAGES = {
    "lowest_lines": (1, 3, lowest_lines),
    "upper_lines": (1, 3, upper_lines),
    "electron_scattering": (1, 3, electron_scattering),
    "spectra": (1, 3, spectra),
    "helium": (2, 3, helium_history),
    "hydrogen": (1, 3, hydrogen_history),
    "monte_carlo": (2, 2, monte_carlo),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PAGES, default=PAGES)
    for name in parser.parse_args().only:
        page(name, *PAGES[name])

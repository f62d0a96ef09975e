"""The recombination radiation: its cost, its figure, and why it differs from CosmoSpec's."""

import argparse
import resource
from pathlib import Path
from statistics import median
from unittest import mock

import equinox as eqx
import jax
import matplotlib.pyplot as plt
import numpy as np
from speed import compiled, peers, seconds

import herec_jax as hr
from herec_jax import plot
from herec_jax.atoms.atom import HELIUM, HYDROGEN
from herec_jax.radiation import feedback, ground, sources, spectrum

NU = np.geomspace(0.1, 3000, 2000)
THEIRS = hr.Cosmology(omega_b=0.02242, Yp=0.2437, omega_cdm=0.11933, N_eff=2.99, m_nu=0)
BANDS = ((0.3, 1), (1, 10), (10, 100), (100, 800), (800, 1000), (1000, 2500))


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


def only_the_lowest_line(settings):
    """A plan in which He I and H I absorb in their continua, and give back only n = 2 photons."""
    plan = sources.build_plan(settings)
    edges = feedback.cell_edges(plan.grid)

    def simpler(absorber, element):
        free, higher = absorber.channel[:, -1], absorber.channel[:, 1:-1].sum(1)
        hidden = higher + free * (np.sqrt(edges[1:] * edges[:-1]) < element.ionization)
        return absorber._replace(
            blackbody=absorber.blackbody * (1 - free), depth=absorber.depth * (1 - hidden)
        )

    return eqx.tree_at(
        lambda p: p.absorbers, plan, tuple(map(simpler, plan.absorbers, (HELIUM, HYDROGEN)))
    )


def vacuum_soft_photons(field, cut, constants, record, rates=ground.hydrogenic_rates):
    """2s gives its softer photons the vacuum's profile, and none is absorbed."""
    hard = rates(field, cut, constants, record)[:, : cut + 1]
    shape = field.instants.profile[-1, 0] * field.decay[0]  # the coldest step
    soft = (record.rates[:, 0] / record.plasma.hubble)[:, None] * shape / shape.sum()
    return jax.numpy.concatenate([hard, soft], axis=1)


def compare(path):
    nu, theirs = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T
    figure, (top, bottom) = plt.subplots(
        2, figsize=(9, 7), sharex=True, layout="constrained", height_ratios=(2, 1)
    )
    plot.radiation(hr.recombination_radiation(THEIRS), ax=top).set_xlabel("")
    print("| GHz |", " | ".join(f"{low} to {high}" for low, high in BANDS), "|")

    def row(name):
        percent = 100 * (hr.recombination_radiation(THEIRS).intensity(nu) / theirs - 1)
        worst = (max(percent[(nu >= low) & (nu <= high)], key=abs) for low, high in BANDS)
        print(f"| {name} |", " | ".join(f"{value:+.1f}%" for value in worst), "|", flush=True)
        bottom.plot(nu, percent, label=name, linewidth=1)

    row("ours")
    with mock.patch.object(spectrum, "build_plan", only_the_lowest_line):
        row("feedback through n = 2 alone")
        jax.clear_caches()
        with mock.patch.object(ground, "hydrogenic_rates", vacuum_soft_photons):
            row("and 2s as in vacuum")
    bottom.set(xlabel="frequency (GHz)", ylabel="against CosmoSpec (%)")
    bottom.legend()
    bottom.grid(alpha=0.3)
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "radiation.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--references", type=Path, help="a folder with cosmospec.csv (GHz, Jy/sr)")
    folder = parser.parse_args().references
    compare(folder / "cosmospec.csv") if folder else cost()

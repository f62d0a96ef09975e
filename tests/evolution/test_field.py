import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax import montecarlo
from herec_jax.atoms.atom import helium_atom, hydrogen_atom
from herec_jax.evolution.transfer.field import Field
from herec_jax.evolution.transfer.model import Constants, Distortion, Plasma, Trials, blackbody
from herec_jax.evolution.transfer.sobolev import sobolev_escape
from herec_jax.tables.channels import helium_channels, hydrogen_channels
from herec_jax.tables.field import build_field
from herec_jax.tables.sobolev import line_strength
from herec_kernels import Ring


def rings(spectrum):
    return Distortion(*(Ring(jnp.asarray(past), jnp.uint32(0)) for past in spectrum))


def one_instant(element, **options):
    if element == "helium":
        atom, options = helium_atom(10, np.array([6000.0])), hr.Helium(shells=10, **options)
        channels = helium_channels(atom, atom.column("rate") > 0, options, 1.0)
    else:
        atom, options = hydrogen_atom(8, np.array([3000.0])), hr.Hydrogen(shells=8, **options)
        channels = hydrogen_channels(atom, options, 1.0)
    field = build_field(atom, channels, np.array([0.005]), options)
    now = jax.tree.map(lambda x: x[0], field.instants)
    model = Field(field, Constants(*jnp.ones(3)))

    def respond(now, photons, plasma, emission):
        trials = Trials(emission, emission)
        answer = model.respond(now, model.factors_at(None), rings(photons), plasma, trials)
        return answer.rates.expected, answer.photons.expected

    return field, now, respond


@pytest.mark.parametrize("element", ["helium", "hydrogen"])
def test_photons_gained_by_the_field_are_those_lost_by_the_atoms(element):
    field, now, respond = one_instant(element, electron_scattering="none", line_scattering=False)
    plasma = Plasma(1e-13, 200.0, 0.5, 0.0, 0.0)
    trial = now.boltzmann * (1 + 0.1 * np.cos(np.arange(now.boltzmann.size)))
    rates, (mean, rise) = respond(now, blackbody(field.width.size), plasma, trial)
    gained = field.states @ (11 / 6 * now.inverse_step * field.width * mean - rise)
    lost = (rates - field.free * trial).sum() * plasma.scaled_nuclei / plasma.scaled_hubble
    assert_allclose(gained, lost, rtol=1e-6)


@pytest.mark.parametrize("element", ["helium", "hydrogen"])
def test_a_wien_spectrum_balances_equally_populated_levels(element):
    field, now, respond = one_instant(element)
    plasma, T = Plasma(1e-13, 200.0, 0.5, 2000.0, 0.0), now.T
    # The step is made very short, so that the redshift does not shift the spectrum.
    x = field.edges / T * np.ones((4, 1))
    wien = Distortion(-np.diff(np.exp(-x)) / np.diff(x), np.diff(np.exp(-x)))
    fast = now._replace(inverse_step=1e7)
    trial = plasma.ground * now.boltzmann
    rates, _ = respond(fast, wien, plasma, trial)
    vacuum, _ = respond(fast, blackbody(field.width.size), plasma, trial)
    followed = field.free == 0
    assert (abs(rates) < 2e-3 * abs(vacuum))[followed].all()


def test_hydrogen_has_no_negative_opacity():
    _, now, _ = one_instant("hydrogen")
    assert (now.boltzmann @ now.profile > 0).all()


def test_a_weak_line_alone_has_the_sobolev_escape_probability(planck):
    medium = montecarlo.medium(planck, "2^3P", 2200.0, False)._replace(neutral_hydrogen=0.0)
    atom, i = medium.atom()
    depth = line_strength(atom)[i] * medium.neutral_helium / medium.hubble
    assert 1 < depth < 3
    assert_allclose(montecarlo.steady_escape_probability(medium), sobolev_escape(depth), rtol=1e-3)

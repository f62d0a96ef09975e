"""Comoving lengths in Mpc, and whether a user's H(z) is good enough for them."""

from math import factorial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from .. import constants as const
from ..universe import background
from ..universe.cosmology import Cosmology
from ..universe.expansion import HubbleTable
from .quadrature import EDGES, FINEST_EDGES, FRIEDMANN_EDGES, Edges, Integral, Integrand, with_rows

_MOST_DOUBT = 1e-4  # a third of the error with which theta_star is measured


class Length(NamedTuple):
    value: Array
    is_known: Array | bool

    def or_nan(self) -> Array:
        return jnp.where(self.is_known, self.value, jnp.nan)


def hubble_length(cosmology: Cosmology, z: Array) -> Array:
    return const.C / 1e5 / background.hubble(cosmology, z)


def baryon_loading(cosmology: Cosmology, z: Array) -> Array:
    return 0.75 * cosmology.omega_b / (background.photon_density(cosmology) * (1 + z))


def sound_speed(cosmology: Cosmology, z: Array) -> Array:
    """Of the baryons and photons together, over c."""
    return 1 / jnp.sqrt(3 * (1 + baryon_loading(cosmology, z)))


def transverse(cosmology: Cosmology, radial: Array) -> Array:
    """A series stands for sinh or sin, to be smooth through flatness."""
    bend, series = cosmology.Omega_k * (radial * cosmology.h * 1e7 / const.C) ** 2, 0.0
    for order in range(31, 0, -2):
        series = series * bend + 1 / factorial(order)
    return radial * series


def expansion_edges(cosmology: Cosmology, edges: Edges = EDGES) -> Edges:
    """These, or finer ones that resolve a user's H(z)."""
    if isinstance(cosmology.expansion, HubbleTable):
        return with_rows(edges, cosmology.expansion.z)
    return edges if cosmology.expansion is None else FINEST_EDGES


def _edges(cosmology: Cosmology) -> Edges:
    return FRIEDMANN_EDGES if cosmology.expansion is None else expansion_edges(cosmology)


def doubt(cosmology: Cosmology, integrand: Integrand, edges: Edges) -> Integral:
    """The error that a user's H(z) may leave in an integral over time."""

    def error(z: Array) -> Array:
        return jax.lax.stop_gradient(integrand(z)) * background.hubble_doubt(cosmology, z)

    return Integral.of(error, edges)


def horizon(cosmology: Cosmology, z: Array) -> Length:
    """Of sound."""

    def sound(z: Array) -> Array:
        return sound_speed(cosmology, z) * (1 + z) * hubble_length(cosmology, z)

    edges = _edges(cosmology)
    integral = Integral.of(sound, edges)
    value = integral.total - integral.to(z)
    if cosmology.expansion is None:
        return Length(value, True)
    errors, left_out = doubt(cosmology, sound, edges), sound(jnp.expm1(edges[-1]))
    return Length(value, errors.total - errors.to(z) + left_out < _MOST_DOUBT * value)


def distance(cosmology: Cosmology, z: Array) -> Length:
    """The transverse one."""

    def light(z: Array) -> Array:
        return (1 + z) * hubble_length(cosmology, z)

    edges = _edges(cosmology)
    radial = Integral.of(light, edges).to(z)
    value = transverse(cosmology, radial)
    if cosmology.expansion is None:
        return Length(value, True)
    return Length(value, doubt(cosmology, light, edges).to(z) <= _MOST_DOUBT * radial)

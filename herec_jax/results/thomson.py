"""What Thomson scattering makes of an ionization history, with CAMB's definitions."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from herec_kernels import newton, stored

from .. import constants as const
from ..universe import background
from ..universe.cosmology import Cosmology
from .distances import (
    Length,
    baryon_loading,
    distance,
    doubt,
    horizon,
    hubble_length,
    sound_speed,
    transverse,
)
from .quadrature import EDGES, Edges, Samples


def sound_horizon(cosmology: Cosmology, z: Array) -> Array:
    """Comoving, in Mpc, or NaN if a user's H(z) does not settle it."""
    return horizon(cosmology, z).or_nan()


def transverse_distance(cosmology: Cosmology, z: Array) -> Array:
    """Comoving, in Mpc, or NaN if a user's H(z) does not settle it."""
    return distance(cosmology, z).or_nan()


class Scales(NamedTuple):
    z_star: Float[Array, "*batch"]
    z_drag: Float[Array, "*batch"]
    r_star: Float[Array, "*batch"]  # Mpc
    r_drag: Float[Array, "*batch"]
    theta_star: Float[Array, "*batch"]


class Electrons(NamedTuple):
    cosmology: Cosmology
    x_e: Callable[[Array], Array]  # times their cross section over today's
    edges: Edges = EDGES

    def opacity(self, z: Array) -> Array:
        """Per Mpc of conformal time."""
        area = const.THOMSON * const.MEGAPARSEC
        return area * self.x_e(z) * background.hydrogen_density(self.cosmology) * (1 + z) ** 2

    def scatterings(self, z: Array) -> Array:
        """Per e-fold of the expansion."""
        return self.opacity(z) * (1 + z) * hubble_length(self.cosmology, z)

    def depth(self, z: Array) -> Length:
        value = Samples.of(self.scatterings, self.edges).to_redshift(z)
        if self.cosmology.expansion is None:
            return Length(value, True)
        error = doubt(self.cosmology, self.scatterings, self.edges).to(z)
        return Length(value, error < 1e-3 * value + 1e-5)

    def optical_depth(self, z: Array) -> Array:
        return self.depth(z).or_nan()

    def visibility(self, z: Array) -> Array:
        depth = self.depth(z)
        is_known = depth.is_known | (depth.value > 20)  # where no light gets through anyway
        return Length(self.opacity(z) * jnp.exp(-depth.value), is_known).or_nan()

    def visibility_peak(self) -> Array:
        def slope(z: Array) -> Array:
            """Of ln visibility against ln(1 + z)."""
            opacity, rise = jax.jvp(self.opacity, (z,), (1 + z,))
            return rise / opacity - self.scatterings(z)

        # The edges resolve a user's narrow changes, which may be where the peak is.
        z = jnp.concatenate([np.geomspace(200.0, 6000, 400), jnp.expm1(self.edges)])
        heights = (z >= 200) * self.opacity(z) * jnp.exp(-self.depth(z).value)
        return newton(slope, z[heights.argmax()], iterations=5)

    def unit_depth(self) -> Array:
        """The redshift at which the optical depth is 1."""
        samples = Samples.of(self.scatterings, self.edges)
        return samples.redshift(samples.reaches_one())

    def scales(self) -> Scales:
        """Found together, from one evaluation of x_e and of H."""
        cosmology = self.cosmology

        def per_e_fold(z: Array) -> Array:
            light, opacity = stored(((1 + z) * hubble_length(cosmology, z), self.opacity(z)))
            depth = opacity * light
            drag, sound = depth / baryon_loading(cosmology, z), light * sound_speed(cosmology, z)
            return jnp.stack([depth, drag, sound, light])

        every = Samples.of(per_e_fold, self.edges)
        depth, drag, sound, light = (every._replace(areas=areas) for areas in every.areas)

        def where_one(areas: Array) -> tuple[Array, Array, Array]:
            place = every._replace(areas=areas).reaches_one()
            return every.redshift(place), sound.beyond(place), light.to(place)

        z, horizons, radial = jax.vmap(where_one)(jnp.stack([depth.areas, drag.areas]))
        away = transverse(cosmology, radial[0])
        known = is_away_known = True
        if cosmology.expansion is not None:
            known = horizon(cosmology, z).is_known
            is_away_known = distance(cosmology, z[0]).is_known
        r_star, r_drag = Length(horizons, known).or_nan()
        angle = Length(horizons / away, known & is_away_known).or_nan()[0]
        return Scales(z_star=z[0], z_drag=z[1], r_star=r_star, r_drag=r_drag, theta_star=angle)

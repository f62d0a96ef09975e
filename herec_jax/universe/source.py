"""What a source of energy is given, and what it answers."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .parameter import Parameter, as_number

if TYPE_CHECKING:
    from .cosmology import Cosmology

Own = Float[Array, " own"]  # a source's own unknowns, each of order one: a logarithm, say


class Surroundings(NamedTuple):
    """The gas at one redshift. In a clumped universe, `n_H` is the mean over the zones."""

    z: Array
    hubble: Array  # 1/s
    n_H: Array  # hydrogen nuclei, 1/cm^3
    helium: Array  # nuclei per hydrogen nucleus
    T_gamma: Array  # K
    T_m: Array  # K
    x_e: Array  # free electrons per hydrogen nucleus
    x_HI: Array  # the neutral share of hydrogen


class Effect(NamedTuple):
    """What a source does at one redshift. Powers are in eV/cm^3/s."""

    injected: ArrayLike = 0.0  # in fast particles, which are deposited as those of `p_ann` are
    heat: ArrayLike = 0.0  # straight into the gas; negative if it cools
    change: ArrayLike = 0.0  # of the source's own unknowns, per second


class Source(eqx.Module):
    """Physics that heats, cools or ionizes the gas. Its fields are its `parameters`."""

    name: ClassVar[str]  # a word, by which files and samplers know it
    parameters: ClassVar[dict[str, Parameter]]  # with the defaults it does nothing
    moves_perturbations: ClassVar[bool] = False  # by more than the ionization does

    def __post_init__(self) -> None:
        for field, parameter in self.parameters.items():
            setattr(self, field, as_number(f"{self.name}_{field}", getattr(self, field), parameter))

    def prepared(self, cosmology: "Cosmology") -> "Source":
        """What the steps use in its place: for work that is done once in a solve."""
        return self

    def start(self, cosmology: "Cosmology", gas: Surroundings) -> Own:
        """Its own unknowns before recombination, when the gas is ionized and T_m = T_gamma."""
        return jnp.zeros(0)

    @abstractmethod
    def effect(self, cosmology: "Cosmology", gas: Surroundings, own: Own) -> Effect: ...

    def readings(self, cosmology: "Cosmology", gas: Surroundings, own: Own) -> dict[str, Array]:
        """What `History.source_reading` gives besides the unknowns themselves, by name."""
        return {}


def is_built_in(source: Source) -> bool:
    return type(source).__module__.startswith("herec_jax.")


def with_numbers(source: Source, change: Callable[[str, Any, Parameter], Any]) -> Source:
    """A copy, unchecked, with `change(name, value, parameter)` in place of each of its numbers."""
    changed = copy(source)
    for field, parameter in source.parameters.items():
        value = change(f"{source.name}_{field}", getattr(source, field), parameter)
        object.__setattr__(changed, field, value)
    return changed


def numbers_of(sources: tuple[Source, ...] | None) -> list[tuple[str, Any, Parameter]]:
    """The name, value and range of each."""
    return [
        (f"{source.name}_{field}", getattr(source, field), parameter)
        for source in sources or ()
        for field, parameter in source.parameters.items()
    ]

"""The gas in fine steps, with nothing added to it."""

from typing import ClassVar

from ..universe.cosmology import Cosmology
from ..universe.parameter import Parameter
from ..universe.source import Effect, Own, Source, Surroundings


class HotGas(Source):
    """Gives no energy, but like any source it brings fine steps and the physics of hot gas."""

    name: ClassVar[str] = "hot_gas"
    parameters: ClassVar[dict[str, Parameter]] = {}

    def effect(self, cosmology: Cosmology, gas: Surroundings, own: Own) -> Effect:
        return Effect()

"""The recombination radiation: the photons of recombination, as they are today."""

from .spectrum import FREQUENCY_RANGE, SOURCES, RecombinationRadiation, recombination_radiation

__all__ = ["FREQUENCY_RANGE", "SOURCES", "RecombinationRadiation", "recombination_radiation"]

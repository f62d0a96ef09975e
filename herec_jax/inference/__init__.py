"""From a model to its posterior on real data. It needs the `inference` extra."""

from .act import ACT, PRIORS
from .desi import desi_dr2
from .posterior import Posterior
from .sampling import sample

__all__ = ["ACT", "PRIORS", "Posterior", "desi_dr2", "sample"]

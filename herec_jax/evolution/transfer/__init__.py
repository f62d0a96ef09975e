"""One time step of the photons, for any atom, in three models with one interface."""

from ...tables.field import FieldTables
from ...tables.isolated import IsolatedTables
from ...tables.sobolev import SobolevTables
from ...tables.stages import TransferTables
from .field import Field
from .isolated import Isolated
from .model import Constants, Transfer
from .sobolev import Sobolev

_MODELS = {FieldTables: Field, IsolatedTables: Isolated, SobolevTables: Sobolev}


def transfer_model(tables: TransferTables, constants: Constants) -> Transfer:
    """The model for which these tables were built."""
    return _MODELS[type(tables)](tables, constants)

"""Cobaya's `camb` theory on our history: `theory: {herec_jax.interop.cobaya.CAMB: }`.

Nothing here may import CAMB before Cobaya has, since its `path` and `packages_path` choose one.
"""

from typing import Any

from cobaya.log import LoggedError
from cobaya.theories.camb import camb as stock

from .. import __version__
from ..errors import unknown
from ..settings import PRESETS

_BIBTEX = rf"""
@software{{herec_jax,
    author  = "{{The herec\_jax developers}}",
    title   = "{{herec\_jax: cosmological recombination with full radiative transfer, in JAX}}",
    version = "{__version__}"
}}

@article{{ChlubaFungSwitzer2012,
    author        = "Chluba, J. and Fung, J. and Switzer, E. R.",
    title         = "{{Radiative transfer effects during primordial helium recombination}}",
    journal       = "Mon. Not. Roy. Astron. Soc.",
    volume        = "423",
    pages         = "3227",
    year          = "2012",
    eprint        = "1110.0247",
    archivePrefix = "arXiv"
}}
"""


class CAMB(stock.CAMB):
    """It takes all that `camb` takes, and the fields of `Cosmology` that CAMB lacks.

    Those are parameters, or fixed in `extra_args`. `settings` is "default", "fast" or "reference".
    """

    file_base_name = "herec_camb"  # no such file: the defaults are inherited
    settings: str = "default"

    def initialize(self) -> None:
        if self.settings not in PRESETS:
            raise LoggedError(self.log, "%s", unknown("settings", self.settings, PRESETS))
        super().initialize()
        from ._cobaya_setup import prepare_camb, take_fields

        prepare_camb(self)
        self.fields = take_fields(self)
        self.mpi_info(
            "Recombination is by herec_jax %s: cobaya-bib says what to cite.", __version__
        )

    def get_helper_theories(self) -> dict[str, Any]:
        from ._cobaya_transfers import Transfers

        options = {"stop_at_error": self.stop_at_error}
        self._camb_transfers = Transfers(self, "camb.transfers", options, timing=self.timer)
        self._camb_transfers.requires = self._transfer_requires
        return {"camb.transfers": self._camb_transfers}

    def get_version(self) -> str:
        """CAMB's, with ours as its local part: Cobaya compares it as one version when resuming."""
        return f"{super().get_version()}+herec_jax.{__version__}"

    @classmethod
    def _get_desc(cls, info: Any = None) -> str:
        ours = r"herec\_jax \cite{herec_jax}, after \cite{ChlubaFungSwitzer2012}"
        return f"{stock.CAMB.get_desc(info).strip()} Recombination is by {ours}."

    @classmethod
    def get_bibtex(cls) -> str:
        return f"{stock.CAMB.get_bibtex()}\n{_BIBTEX}"

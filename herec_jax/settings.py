"""The choice of physics and grids. Settings are hashable, and each compiles once."""

from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np

from .errors import unknown

ElectronScattering = Literal["kernel", "doppler", "fokker-planck", "none"]
KernelRange = Literal["lowest", "all"]
HeliumTransfer = Literal["full", "isolated", "sobolev"]
HeliumIon = Literal["saha", "transfer"]
HydrogenTransfer = Literal["full", "sobolev"]
Quadrupole = Literal["ground", "ground-approximate", "excited"]

RESOLUTION_RANGE = (0.4, 4.0)
MOST_SUBSTEPS = 32


class _Options:
    """Checks with one-line errors, for the frozen dataclasses below."""

    def __new__(cls, *_: object, **options: object):
        names = [field.name for field in fields(cls)]  # pyright: ignore[reportArgumentType]
        for name in options.keys() - names:
            raise ValueError(unknown(f"{cls.__name__} option", name, names))
        return super().__new__(cls)

    def _choose(self, **choices: Any) -> None:
        for name, allowed in choices.items():
            value, label = getattr(self, name), f"{type(self).__name__}.{name}"
            if allowed is bool:
                if not isinstance(value, bool | np.bool_):
                    raise ValueError(f"{label} = {value!r} must be True or False")
            elif isinstance(allowed, range):
                if not (isinstance(value, Integral) and value in allowed):
                    raise ValueError(
                        f"{label} = {value!r} must be an integer from {allowed[0]} to {allowed[-1]}"
                    )
            elif value not in get_args(allowed):
                raise ValueError(unknown(label, value, get_args(allowed)))


@dataclass(frozen=True)
class Helium(_Options):
    """The physics of helium. All but the last are for He I.

    Attributes:
        shells: The lines n^1P, n^1D and n^3P to the ground state are kept up to this n, 2 to 10.
        transfer: "full" solves the transfer equation. "isolated" treats each line on its own, with
            feedback from the lines above, and neither line nor electron scattering. "sobolev" has
            no feedback or absorption by hydrogen either.
        electron_scattering: "kernel" (Kompaneets), "doppler", "fokker-planck" or "none".
        line_scattering: Diffusion in frequency, with recoil, by scattering in the lines.
        continuum_absorption: Absorption by neutral hydrogen.
        two_photon: Stimulated decay and feedback in the 2^1S channel, with full transfer.
        kernel_range: The kernel acts around the "lowest" lines, n = 2, or on "all" the grid.
        he_ii: He III recombines in "saha" equilibrium, or by the "transfer" of He II's photons.
    """

    shells: int = 8
    transfer: HeliumTransfer = "full"
    electron_scattering: ElectronScattering = "kernel"
    line_scattering: bool = True
    continuum_absorption: bool = True
    two_photon: bool = False
    kernel_range: KernelRange = "lowest"
    he_ii: HeliumIon = "saha"

    def __post_init__(self) -> None:
        self._choose(
            shells=range(2, 11),
            transfer=HeliumTransfer,
            electron_scattering=ElectronScattering,
            line_scattering=bool,
            continuum_absorption=bool,
            two_photon=bool,
            he_ii=HeliumIon,
            kernel_range=KernelRange,
        )


@dataclass(frozen=True)
class Hydrogen(_Options):
    """The physics of H I.

    Attributes:
        shells: The levels ns, np and nd are linked to the ground state up to this n, 3 to 8.
        transfer: "full" solves the transfer equation. "sobolev" has no feedback between lines, and
            no two-photon process but the plain decay of 2s.
        electron_scattering: "kernel" (Kompaneets), "doppler", "fokker-planck" or "none".
        quadrupole: True adds all electric quadrupole transitions. For study, "excited" adds only
            those among excited levels, "ground" only the nd-1s lines, and "ground-approximate"
            those lines as the rate A (N_nd - 5/3 N_np).
        line_scattering: Diffusion in frequency, with recoil, by scattering in the Lyman lines.
        two_photon_shells: Two-photon decay goes through the transfer up to this n, or `shells`.
            With 0 or 1, 2s decays at its vacuum rate, and its photons are never absorbed.
        raman_shells: The same limit for Raman scattering.
        kernel_range: The kernel acts around the "lowest" line, Lyman-alpha, or on "all" the grid.
    """

    shells: int = 5
    transfer: HydrogenTransfer = "full"
    electron_scattering: ElectronScattering = "kernel"
    quadrupole: bool | Quadrupole = False
    line_scattering: bool = True
    two_photon_shells: int = 8
    raman_shells: int = 8
    kernel_range: KernelRange = "lowest"

    def __post_init__(self) -> None:
        self._choose(
            shells=range(3, 9),
            transfer=HydrogenTransfer,
            electron_scattering=ElectronScattering,
            quadrupole=Quadrupole if isinstance(self.quadrupole, str) else bool,
            line_scattering=bool,
            two_photon_shells=range(9),
            raman_shells=range(9),
            kernel_range=KernelRange,
        )


@dataclass(frozen=True)
class Settings(_Options):
    """What is solved, and how finely.

    Attributes:
        helium: The physics of helium.
        hydrogen: The physics of hydrogen.
        resolution: Scales the number of frequency cells and of time steps, from 0.4 to 4.
        corrected: `Settings()` and `Settings.fast()` solve on coarser grids than `resolution` says,
            and subtract a fit of their difference from `Settings.reference()`. False gives the
            plain solve, which every other choice of physics or resolution always gets: so use it
            as the baseline in a study of one effect.
        substeps: Multiplies the number of time steps alone, up to 32 times, for an expansion,
            constants or a source with narrow features.
    """

    helium: Helium = Helium()
    hydrogen: Hydrogen = Hydrogen()
    resolution: float = 1.0
    corrected: bool = True
    substeps: int = 1

    def __post_init__(self) -> None:
        for name, kind in (("helium", Helium), ("hydrogen", Hydrogen)):
            if not isinstance(getattr(self, name), kind):
                raise ValueError(f"Settings.{name} must be a herec_jax.{kind.__name__}")
        self._choose(corrected=bool, substeps=range(1, MOST_SUBSTEPS + 1))
        object.__setattr__(self, "substeps", int(self.substeps))
        low, high = RESOLUTION_RANGE
        if not (isinstance(self.resolution, Real) and low <= float(self.resolution) <= high):
            raise ValueError(f"resolution = {self.resolution!r} is outside {low:g} to {high:g}")
        object.__setattr__(self, "resolution", float(self.resolution))

    @classmethod
    def fast(cls) -> "Settings":
        """Fewer shells, steps and cells, within 3e-4 in x_e of `reference`."""
        return cls(
            Helium(shells=3, electron_scattering="none"),
            Hydrogen(shells=4, electron_scattering="none"),
            resolution=0.6,
        )

    @classmethod
    def reference(cls) -> "Settings":
        """Everything switched on, at twice the resolution."""
        return cls(
            Helium(shells=10, two_photon=True, kernel_range="all"),
            Hydrogen(shells=8, electron_scattering="kernel", quadrupole=True, kernel_range="all"),
            resolution=2.0,
        )


def as_settings(settings: object) -> Settings:
    if not isinstance(settings, Settings):
        raise ValueError(f"settings must be a herec_jax.Settings, not {type(settings).__name__}")
    return settings


PRESETS = {"default": Settings, "fast": Settings.fast, "reference": Settings.reference}

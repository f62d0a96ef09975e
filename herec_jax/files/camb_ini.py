"""The cosmology of a CAMB .ini file, by CAMB's rules."""

from typing import Any

from .. import constants as const
from ..compilation import compiled
from ..results import thomson
from ..results.history import History
from ..results.quadrature import Integral
from ..universe import background
from ..universe.cosmology import PARAMETERS, Cosmology
from ..universe.neutrinos import DECOUPLED
from .conventions import plain
from .reading import Reading, p_ann_of
from .relics import camb_neutrinos


def _neutrinos(reading: Reading, omega: float, T_cmb: float) -> dict[str, Any]:
    file, share = reading.file, reading.file.get("share_delta_neff")
    states = int(file.value("nu_mass_eigenstates", 1))
    if not file.get("massless_neutrinos"):
        N_eff = reading.number("N_eff", None, PARAMETERS["N_eff"].default)
        return camb_neutrinos(omega, N_eff - 1, [1], None, [1], T_cmb)
    if not (entry := file.get("massive_neutrinos")) or entry.text == "0" or not states:
        numbers = []
    else:
        numbers = entry.values(states)
    degeneracies, fractions = None, [1.0]
    if sum(numbers):
        if share and not share.is_true:
            if not file.get("nu_mass_degeneracies"):
                raise ValueError(f"{share.where}: share_delta_neff = F needs nu_mass_degeneracies")
            degeneracies = file.each("nu_mass_degeneracies", states, 0.0)
        fractions = file.each("nu_mass_fractions", states, 1.0)
        if abs(sum(fractions) - 1) > 1e-4:
            raise ValueError(f"{file.path}: nu_mass_fractions must add up to 1")
    elif omega > 1e-7:
        raise ValueError(f"{file.path}: omnuh2 = {omega:g} needs massive_neutrinos")
    return camb_neutrinos(
        omega, file.value("massless_neutrinos", 0), numbers, degeneracies, fractions, T_cmb
    )


def _cosmology(reading: Reading, h: float) -> Cosmology:
    file = reading.file
    physical = (
        entry.is_true
        if (entry := file.get("use_physical"))
        else bool(file.get("ombh2") or not file.get("omega_baryon"))
    )
    keys = (
        ("ombh2", "omch2", "omnuh2")
        if physical
        else ("omega_baryon", "omega_cdm", "omega_neutrino")
    )
    scale, curvature = 1.0 if physical else h**2, file.value("omk", 0.0)
    if not physical:
        curvature = 1 - sum(file.value(key, 0.0) for key in keys)
        curvature -= file.value("omega_lambda", curvature)
    dark_matter = file.get(keys[1]) or (None if file.get("omega_baryon") else file.get("omega_cdm"))
    fields = {
        "h": h,
        "omega_b": reading.number(
            "omega_b", file.get(keys[0]), PARAMETERS["omega_b"].default, scale
        ),
        "omega_cdm": reading.number(
            "omega_cdm", dark_matter, PARAMETERS["omega_cdm"].default, scale
        ),
        "T_cmb": reading.number("T_cmb", file.get("temp_cmb"), 2.7255),
        "Yp": reading.number("Yp", file.get("helium_fraction"), 0.24),
        "Omega_k": curvature,
    }
    if reading.given.get("expansion") is None:
        fields |= {"w0": file.value("w", -1.0), "wa": file.value("wa", 0.0)}
    fields |= _neutrinos(reading, scale * file.value(keys[2], 0.0), fields["T_cmb"])
    cosmology, model = reading.cosmology(fields), file.get("recombination_model")
    if model and plain(model.text) not in ("recfast", "cosmorec", "hyrec"):
        raise ValueError(f"{model.where}: unknown recombination_model {model.text!r}")
    f_ann = file.value("cosmorec_fdm", 0.0) if model and plain(model.text) == "cosmorec" else 0.0
    if f_ann and "p_ann" not in reading.given:
        reading.note("cosmorec_fdm became the p_ann of the same power")
        return cosmology.replace(p_ann=p_ann_of(f_ann, cosmology))
    return cosmology


def _cosmomc_theta(history: History) -> Any:
    """CosmoMC's stand-in for the angle, with the z_star of Hu & Sugiyama 1996 and R = 3e4 omega_b
    a.
    """
    c = history.cosmology
    neutrinos = c.m_nu / 93.04
    if c.neutrinos is not None:
        each = 7 / 8 * DECOUPLED**4 * background.photon_density(c)
        neutrinos += each * c.neutrinos.energies(c.T_cmb).sum()
    matter = c.omega_b + c.omega_cdm + neutrinos
    g_1 = 0.0783 * c.omega_b**-0.238 / (1 + 39.5 * c.omega_b**0.763)
    z = (
        1048
        * (1 + 0.00124 * c.omega_b**-0.738)
        * (1 + g_1 * matter ** (0.56 / (1 + 21.1 * c.omega_b**1.81)))
    )

    def sound(z: Any) -> Any:
        return (
            (1 + z)
            * const.C
            / 1e5
            / background.hubble(c, z)
            / (3 + 9e4 * c.omega_b / (1 + z)) ** 0.5
        )

    horizon = Integral.of(sound)
    return (horizon.total - horizon.to(z)) / thomson.transverse_distance(c, z)


def read_camb(reading: Reading) -> Cosmology:
    entry = reading.file.one_of("hubble", "thetastar", "cosmomc_theta")
    if (flag := reading.file.get("reionization")) and flag.is_true:
        reading.note("the file's reionization is left out, unless you give --tau")
    if entry is None or plain(entry.key) == "hubble" or "h" in reading.given:
        return _cosmology(reading, reading.number("h", entry, PARAMETERS["h"].default, 0.01))
    angle = (
        compiled(_cosmomc_theta)
        if plain(entry.key) == "cosmomctheta"
        else lambda history: history.theta_star
    )
    return reading.with_angle(lambda h: _cosmology(reading, h), entry, entry.value, angle)

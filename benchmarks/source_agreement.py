"""The built-in sources beside CLASS, with both codes given the same file."""

import sys
import tempfile
from pathlib import Path

import classy
import numpy as np

import herec_jax as hr
from herec_jax import interop

Z = np.array([1200.0, 1000, 800, 600, 400, 300, 200, 150, 100, 70, 50, 30, 20])
BASE = {"h": 0.6736, "omega_b": 0.02237, "omega_cdm": 0.12, "YHe": 0.245}
BASE |= {"reio_parametrization": "reio_none"}
HALVED = {"f_eff_type": "on_the_spot", "f_eff": 0.5}


def halos(efficiency, boost, z, **more):
    keys = {"efficiency": efficiency, "f_halo": boost, "z_halo": z}
    return {f"DM_annihilation_{key}": value for key, value in keys.items()} | more


def evaporation(fraction, mass, **more):
    return {"PBH_evaporation_fraction": fraction, "PBH_evaporation_mass": mass} | more


def accretion(recipe, fraction, mass, **more):
    keys = {"recipe": f"{recipe}_accretion", "fraction": fraction, "mass": mass} | more
    return {f"PBH_accretion_{key}": value for key, value in keys.items()}


def scattering(cross_section, power, mass, **more):
    keys = {"cross_idm_b": cross_section, "n_index_idm_b": power, "m_idm": mass}
    return keys | (more or {"f_idm": 1})


CASES = {
    "none": [{}],
    "halos": [halos(1e-23, 3e7, 45), halos(3e-24, 1e8, 20), halos(2e-23, 1e6, 30, **HALVED)],
    "evaporation": [
        evaporation(1e-7, 1e15),
        evaporation(1e-3, 1e16),
        evaporation(0.5, 1e17, **HALVED),
        evaporation(1e-5, 3e15, chi_type="heat"),
    ],
    "short lives": [evaporation(2e-9, 4e13), evaporation(1e-8, 1e14), evaporation(1e-8, 2e14)],
    "spherical": [
        accretion("spherical", 1, 30),
        accretion("spherical", 0.5, 1000),
        accretion("spherical", 1e-3, 1e4),
        accretion("spherical", 1, 300, relative_velocities=5),
    ],
    "disk": [
        accretion("disk", 1e-3, 100),
        accretion("disk", 1e-5, 3000),
        accretion("disk", 0.1, 10, ADAF_delta=0.1, eigenvalue=0.01),
        accretion("disk", 1e-4, 100, ADAF_delta=0.5, eigenvalue=0.03),
    ],
    "scattering": [
        scattering(1e-41, -4, 1e9),
        scattering(1e-41, -4, 1e6, f_idm=0.1),
        scattering(1e-36, -3, 1e9, omega_idm=0.02),
        scattering(2e-31, -2, 1e8, f_idm=0.5),
        scattering(1e-23, -1, 2e9),
        scattering(1e-20, 0, 1e7),
        scattering(1e-10, 2, 1e9),
        scattering(1e-3, 4, 1e8),
    ],
}


def differences(keys):
    """Of x_e and T_m, relatively, at each of Z."""
    theirs = classy.Class()
    theirs.set(keys)
    theirs.compute(["thermodynamics"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.ini")
        path.write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
        ours = hr.solve(interop.read_ini(path)[0])
    return {
        "x_e": ours.x_e(Z) / np.array([theirs.ionization_fraction(z) for z in Z]) - 1,
        "T_m": ours.T_m(Z) / np.array([theirs.baryon_temperature(z) for z in Z]) - 1,
    }


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        for keys in CASES[name]:
            worst = [
                f"{quantity} {error[i]:+.2%} at z = {Z[i]:g}"
                for quantity, error in differences(BASE | keys).items()
                for i in [np.abs(error).argmax()]
            ]
            print(f"{name:12}", *worst, list(keys.values()), sep="  ", flush=True)

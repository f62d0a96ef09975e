"""How far cheaper settings are from `Settings.reference()`: the study behind the defaults."""

from dataclasses import replace

import numpy as np

import herec_jax as hr

Z = np.concatenate([np.arange(3600.0, 700, -10), np.geomspace(700, 1, 60)])
WINDOWS = {"z > 1600": Z > 1600, "800 to 1600": (Z > 800) & (Z <= 1600), "z < 800": Z <= 800}
COSMOLOGIES = [
    hr.Cosmology(),
    hr.Cosmology(Yp=0.4),
    hr.Cosmology(Yp=0.12, omega_b=0.019, omega_cdm=0.14),
    hr.Cosmology(Yp=0.27, omega_b=0.032, omega_cdm=0.09, N_eff=4.2),
]


def changed(settings, helium=(), hydrogen=(), **others):
    helium, hydrogen = (
        replace(settings.helium, **dict(helium)),
        replace(settings.hydrogen, **dict(hydrogen)),
    )
    return replace(settings, helium=helium, hydrogen=hydrogen, **others)


default, fast, reference = hr.Settings(), hr.Settings.fast(), hr.Settings.reference()
CANDIDATES = {
    "reference at resolution 4": changed(reference, resolution=4),
    "**default**": default,
    "with 7 helium shells": changed(default, helium={"shells": 7}),
    "with 4 hydrogen shells": changed(default, hydrogen={"shells": 4}),
    "with no kernel for hydrogen": changed(default, hydrogen={"electron_scattering": "none"}),
    "at resolution 0.9": changed(default, resolution=0.9),
    "**fast**": fast,
    "with 2 helium shells": changed(fast, helium={"shells": 2}),
    "with 3 hydrogen shells": changed(fast, hydrogen={"shells": 3}),
    "at resolution 0.5": changed(fast, resolution=0.5),
}


def histories(settings):
    return np.array([hr.solve(cosmology, settings).x_e(Z) for cosmology in COSMOLOGIES])


if __name__ == "__main__":
    converged = histories(reference)
    print("| settings |", " | ".join(WINDOWS), "|\n|---|---|---|---|")
    for name, settings in CANDIDATES.items():
        error = np.abs(histories(settings) / converged - 1)
        print(
            f"| {name} |",
            " | ".join(f"{error[:, w].max():.1e}" for w in WINDOWS.values()),
            "|",
            flush=True,
        )

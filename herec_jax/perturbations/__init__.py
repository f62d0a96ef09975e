"""A small solve of the linear perturbations, from a history to the CMB's lensed spectra.

In the order of reading:

    grids.py       the times, wavenumbers and multipoles
    medium.py      the smooth universe at those times
    equations.py   Boltzmann's and Einstein's equations for one wave
    stepper.py     their solution, by leapfrog
    sight.py       what is seen of each wave along the line of sight
    full_sky.py    the spectra of the long waves
    flat_sky.py    those of the short waves
    matter.py      the lenses, and sigma_8
    lensing.py     what the lenses do to the spectra
    sky.py         all of these in turn

Photons and massless neutrinos are followed to l = 8, and the massive neutrino to l = 6 with one
momentum. Baryons have the pressure of the history's T_m, which lowers sigma_8 by 0.4% at 1e6 K. The
potential comes from Einstein's time-time equation: with the momentum equation, the errors of the
steps would grow as an isocurvature mode. The opacity of a step is its exact mean, so a narrow
feature of x_e is not missed. The two projections are blended near k = 85.
"""

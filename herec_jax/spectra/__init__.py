"""The CMB's power spectra for any history, from a solve of its perturbations and a fit to CAMB.

The CMB feels a few ratios at last scattering, and the lenses on the way: `variables.py` has 21 such
numbers. There are two fits, and each reads more beside them:

    what the solve lacks   the 14 main changes of the solve's own spectra, its sigma_8 and the heat
                           of the gas. It learns from 400 runs of CAMB.
    the fit alone          36 local means of the scatterings per e-fold. It learns from 9,600
                           solves, with the first fit.

The outputs are splines of ln TT, ln EE, ln BB, ln PP and TE's correlation, against a multipole that
is stretched with the acoustic angle, and ln sigma_8. The fit supplies the nonlinear lensing
potential before the CMB is lensed. Each fit is a plane plus a Gaussian process, whose lengths are
tuned so that each sample is best predicted from the others. The estimate of the error is its
variance, scaled to lie above 95% of the errors of samples that are left out. `limits.py` adds three
terms for what that cannot see, whose sizes were set by runs of CAMB.

The built-in sources are not among the samples, but they did guide how the fit treats hot gas.
`table.provenance()` gives the version and settings of the CAMB that made the table.
"""

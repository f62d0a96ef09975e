"""The CMB's power spectra for any history, from a fit to CAMB."""

"""Radiative transfer: the frequency grid, the channels, and the step of the photon field."""

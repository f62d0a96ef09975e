"""The traced core: from the gas at every step to the ionization and temperature in time."""

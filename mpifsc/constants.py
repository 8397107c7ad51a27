"""Physical constants. Inside the package lengths are in µm and frequencies in rad/s."""

from scipy import constants

C_UM_PER_S = constants.c * 1e6
HBAR = constants.hbar
BOLTZMANN = constants.k
MICRONS_PER_UNIT = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "m": 1e6}

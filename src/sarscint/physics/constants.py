"""Physical constants, in SI units."""

import math

SPEED_OF_LIGHT_M_S = 299_792_458.0
ELECTRON_RADIUS_M = 2.8179403262e-15
KAPPA_1KM_RAD_M = 2 * math.pi / 1000
# This is the standard deviation of a Gaussian divided by its median absolute deviation.
MAD_TO_SIGMA = 1.4826
L1_WAVELENGTH_M = SPEED_OF_LIGHT_M_S / 1575.42e6
# One TEC unit is 1e16 electrons per square metre. It advances the phase by r_e λ times that number,
# which is given here for GPS L1.
ELECTRONS_A_TECU = 1e16
L1_RAD_A_TECU = ELECTRON_RADIUS_M * L1_WAVELENGTH_M * ELECTRONS_A_TECU

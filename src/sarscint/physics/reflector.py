"""A trihedral corner reflector against clutter."""

import math

# Peak cross section over a⁴ / λ², where a is the length of an edge at which two faces meet.
SHAPE_FACTORS = {"triangular": 4 * math.pi / 3, "square": 12 * math.pi}


def trihedral_rcs(size_m: float, wavelength_m: float, shape: str) -> float:
    """σ = 4π a⁴ / 3λ² with triangular faces and 12π a⁴ / λ² with square ones, in m².

    This is geometrical optics on the boresight, valid for an edge of several wavelengths.
    """
    return SHAPE_FACTORS[shape] * size_m**4 / wavelength_m**2


def signal_to_clutter(rcs_m2: float, sigma0: float, cell_area_m2: float) -> float:
    """σ / (σ⁰ A): the peak's power over a clutter pixel's, where A is a cell's ground area."""
    return rcs_m2 / (sigma0 * cell_area_m2)

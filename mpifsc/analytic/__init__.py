"""Exact Φ(ω) for spheres, a cylinder and plates, and the proximity approximation.

Lengths are in µm and frequencies in rad/s. All arguments broadcast against each other, so ε may be
one number or one per frequency.
"""

from mpifsc.analytic.cylinder import cylinder_emission
from mpifsc.analytic.plates import plate_transfer
from mpifsc.analytic.proximity import proximity_transfer
from mpifsc.analytic.sphere import coated_sphere_emission, sphere_emission
from mpifsc.analytic.two_spheres import sphere_pair

__all__ = [
    "coated_sphere_emission",
    "cylinder_emission",
    "plate_transfer",
    "proximity_transfer",
    "sphere_emission",
    "sphere_pair",
]

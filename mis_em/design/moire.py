"""A moiré pair has opposite parabolic phases, whose sum after a shift is a linear ramp."""

import numpy as np

from geometry.arrays import Complex
from mis_em.design.positions import Size, centres


def moire_pair(
    ms1: Size, ms2: Size, pitch_mm: float, k: float, steer_deg: float, at_shift_mm: float
) -> tuple[Complex, Complex]:
    """Return exp(-jAr²) for MS 1 and exp(+jAr²) for MS 2, each as [row, column].

    A shift s leaves a ramp with k sin(theta) = 2 A s, where `k` is in radians per mm. A is chosen
    so that `at_shift_mm` steers to `steer_deg`. This is the lateral pair of Lohmann, Applied Optics
    9, 1970, with a prism for a lens.
    """
    curvature = k * np.sin(np.radians(steer_deg)) / (2 * at_shift_mm)

    def lens(size: Size) -> Complex:
        y, x = (centres(count, pitch_mm) for count in size)
        transmission: Complex = np.exp(1j * curvature * (x**2 + y[:, None] ** 2))
        return transmission

    return lens(ms1).conj(), lens(ms2)

import numpy as np

from solver_bridge.worker.radiation import Real


def decibels(power: Real | float) -> Real:
    """10 log10, with zero at -300 dB."""
    return 10 * np.log10(np.maximum(power, 1e-30))

"""An endless array of one cell, on Meep's own grid but in the frequency domain.

Time goes as exp(+jwt), lengths are in pixels, and the impedance of free space is 1.
"""

"""The stack as admittance sheets in a layered medium. docs/models.md gives the method.

Time goes as exp(+jwt), lengths are in mm, and the impedance of free space is 1.
"""

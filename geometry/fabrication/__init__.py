"""This package draws the files that a board house needs, and compares copper with its drawing.

Every file shows its board from +z, with x to the right and y up. Lengths are in mm.
"""

"""Both solvers build on one periodic cell on Yee's grid, its cell modes, and GMRES.

Lengths here are in pixels, unless a name gives another unit.
"""

"""These modules solve a finite stack, by a volume and surface integral equation.

The method of moments (Harrington, Field Computation by Moment Methods) is applied on *samples*, a
few to a cell, which carry the fields that vary slowly. Cell modes carry all that is finer. Start
reading at `solver`. Lengths are in mm, and wavenumbers in radians a mm.
"""

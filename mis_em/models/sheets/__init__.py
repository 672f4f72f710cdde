"""The stack as sheets of current on sampled slabs. docs/models.md gives the method.

It is a volume and surface integral equation (Harrington, Field Computation by Moment Methods).
`stack` puts each `board` in its place. A board is `slabs` and `gratings` on a `lattice` of samples,
and `cells` with a few `modes` each. `system` solves them, through the `coupling` of the air,
and its `turning` where boards are turned against each other.
Time goes as exp(+jwt), lengths are in mm, and the impedance of free space is 1.
"""

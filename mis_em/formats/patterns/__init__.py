"""Read and write the far-field files of chambers and other solvers.

`reader` hands a file to `solvers`, for the layouts that a solver fixes, or to `table`, which lists
the steps that read any other. Both give an `OutsidePattern`, from which `feed` can make a source.
"""

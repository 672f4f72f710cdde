"""This package describes what gets built, in mm and polygons. It knows no grid."""

# `geometry` is a common name. This lets `mis_em` tell this package from a stranger's.
BELONGS_TO_MIS_EM = True

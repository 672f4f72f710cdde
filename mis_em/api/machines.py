"""Where a study is run. `solver_bridge` defines these, and users take them from `mis_em`."""

from solver_bridge.discovery import find_meep as find_meep
from solver_bridge.machine import Machine as Machine
from solver_bridge.slurm.cluster import Cluster as Cluster

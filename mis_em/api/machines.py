"""This module offers `solver_bridge`'s machines and clusters under the name of `mis_em`."""

from solver_bridge.discovery import find_meep as find_meep
from solver_bridge.machine import Machine as Machine
from solver_bridge.slurm.cluster import Cluster as Cluster

"""The program that runs inside Meep's own Python.

It travels with each job, so it imports only Meep, NumPy (1.x or 2.x) and its own modules.
"""

"""This package finds the phases of the surfaces in the paper's model, which knows no copper.

Equation numbers are those of Zheng et al., arXiv:2412.19071. As there, MS 1 has M elements with the
transmissions `phi`, MS 2 has N with the transmissions `theta`, and each user is served from one
position of MS 2. The list of those positions is the schedule. Start reading at `problem.py`, and
then `optimise.py`.
"""

"""This package repeats the numerical studies of Zheng et al., arXiv:2412.19071."""

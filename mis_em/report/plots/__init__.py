"""Each `plot_` function draws results on the given axes, or on new ones, and returns the axes."""

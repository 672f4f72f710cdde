"""These modules make a run's labelled dataset, answer questions about it, and store it."""

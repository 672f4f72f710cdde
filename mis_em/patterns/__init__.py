"""Far-field patterns and the figures derived from them."""

"""These modules search for the cells, shapes and poses that raise the worst case."""

"""The search for cells, shapes and poses that raise the worst case in the sheets model."""

"""These modules declare all that mis-em can warn of. Each lists the kinds on one subject."""

"""These modules solve an infinite periodic array of one cell, on the same grid as Meep's."""

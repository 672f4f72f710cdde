"""These modules say what real unit cells do, and which of them realise a design."""

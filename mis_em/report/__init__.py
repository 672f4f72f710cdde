"""These modules present results to people: as words, tables, pictures, and a page of them all."""

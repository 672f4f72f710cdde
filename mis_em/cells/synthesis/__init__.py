"""These modules draw a family for a band, a board and its rules, as docs/cells.md says."""

"""Drawing a family of cells for a band, a board and its rules. docs/cells.md gives the method."""

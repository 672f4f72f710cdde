"""This package reads a board's drawings: DXF, Gerber, Excellon and Gerber job files."""

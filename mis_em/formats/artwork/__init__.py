"""Readers of drawn copper: DXF and Gerber."""

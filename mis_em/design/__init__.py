"""Phases for both surfaces."""

"""This package holds the keys of a study, checks them, and resolves them before any work."""

"""Boards to and from a board house: the order, its files and sheets, and reading them back."""

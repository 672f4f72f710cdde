"""This package writes an order's files for a board house, and reads back those that return."""

"""This package is the command line. Commands import heavy libraries late, so help is quick."""

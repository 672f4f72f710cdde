class InputError(ValueError):
    """A study, a file or an argument that cannot be used. The message says what would work."""

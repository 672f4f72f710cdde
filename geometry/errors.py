"""The root of all errors lives in the lowest package, so that every package can reach it."""

import contextlib
from collections.abc import Iterator


class MisEmError(Exception):
    """mis-em raises this for anything that it refuses, or fails to do.

    Example:
        try:
            mis_em.open_results("no-such-folder")
        except mis_em.MisEmError as error:
            print(error)
    """


class InputError(MisEmError, ValueError):
    """A study, a file or an argument cannot be used. The message says what would work.

    Example:
        try:
            mis_em.make_study(frequency_ghz=-1)
        except mis_em.InputError as error:
            print(error)
    """


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Put a file's or a key's name before the message of any `InputError` within the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None

"""How long work tells its caller where it stands."""

from collections.abc import Callable

from solver_bridge.local import Progress

Reporter = Callable[[str, Progress], None]
"""Called often, with the name of the stage and its progress."""


def silent(stage: str, progress: Progress) -> None:
    """The reporter that shows nothing."""

"""How many threads the linear algebra may use."""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  The controller finds only the BLAS libraries that are loaded.
from threadpoolctl import ThreadpoolController

_BLAS = ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread.

    Our products are too small to share out, and spinning threads stall on a busy machine.
    """
    with _BLAS.limit(limits=1):
        yield

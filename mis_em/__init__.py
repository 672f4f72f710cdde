"""Design a movable intelligent surface, and learn what the real stack will do.

import mis_em
results = mis_em.run(mis_em.load_study("runs/demo.toml"), out="runs/out/demo")
mis_em.print_summary(results)
"""

import lazy_loader

import geometry
from mis_em.version import VERSION

if not getattr(geometry, "BELONGS_TO_MIS_EM", False):
    raise ImportError(
        f"another module named `geometry` ({geometry.__file__ or list(geometry.__path__)}) "
        "shadows the one that mis-em installs. Rename it, or give mis-em its own environment."
    )

__version__ = VERSION

# `__init__.pyi` lists the public names. Each is imported on first use, so that `--help` is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

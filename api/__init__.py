"""A PyMC model zoo for censored life tests.

The public names are those in ``lifetest.__all__`` and ``lifetest.models.__all__``. Each is
imported on first use, because PyMC takes seconds to load.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

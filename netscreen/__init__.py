"""Road-safety network screening: from road lines and crashes to ranked sites, maps and reports.

The public names are listed in `__init__.pyi`. Each is imported on first use, so `netscreen --help` is quick.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

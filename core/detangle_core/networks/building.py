"""Moved."""  # SHIM: the window imports this by name to load torch early

import detangle_core.networks.models.full  # noqa: F401

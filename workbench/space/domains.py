"""`workbench.domains`, under the import path by which it was first released."""

from workbench.mesh.domains import *  # noqa: F403
from workbench.mesh.domains import __all__ as __all__

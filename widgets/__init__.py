"""The workbench for JupyterLab."""

from .bench import Workbench, show

__all__ = ["Workbench", "show"]

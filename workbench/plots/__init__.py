"""Matplotlib figures of a study. Each function takes `ax=` and returns the axes."""

from workbench.plots.diagram import plot_diagram
from workbench.plots.dispersion import plot_dispersion
from workbench.plots.exponents import plot_exponents
from workbench.plots.flow import plot_flow
from workbench.plots.movies import save_movie
from workbench.plots.phase_plane import plot_phase_plane
from workbench.plots.pseudospectra import plot_pseudospectra
from workbench.plots.solution import plot_solution
from workbench.plots.spectrum import plot_spectrum

__all__ = [
    "plot_diagram",
    "plot_dispersion",
    "plot_exponents",
    "plot_flow",
    "plot_phase_plane",
    "plot_pseudospectra",
    "plot_solution",
    "plot_spectrum",
    "save_movie",
]

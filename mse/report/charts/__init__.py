"""Charts. Each shows in a notebook, and `.save("chart.png")` writes it as PNG, SVG or PDF."""

from .estimates import plot_estimation_error
from .failures import plot_failures
from .fits import plot_estimated_ssb, plot_index_fit, plot_innovations, plot_parameters
from .kobe import plot_kobe
from .moments import plot_map_errors, plot_steady_states
from .trade_off import plot_trade_off
from .trajectories import plot_trajectories

__all__ = [
    "plot_estimated_ssb",
    "plot_estimation_error",
    "plot_failures",
    "plot_index_fit",
    "plot_innovations",
    "plot_kobe",
    "plot_map_errors",
    "plot_parameters",
    "plot_steady_states",
    "plot_trade_off",
    "plot_trajectories",
]

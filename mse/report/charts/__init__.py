"""Charts. Each shows in a notebook, and `.save("chart.png")` writes it as PNG, SVG or PDF."""

from .failures import plot_failures
from .kobe import plot_kobe
from .trade_off import plot_trade_off
from .trajectories import plot_trajectories

__all__ = ["plot_failures", "plot_kobe", "plot_trade_off", "plot_trajectories"]

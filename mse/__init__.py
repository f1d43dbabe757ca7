"""Management strategy evaluation: test harvest rules against simulated fisheries.

study = mse.load_study("cod")
results = mse.run(study)
table = mse.performance(results)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis import (
        decision_table,
        difference,
        dominated,
        factor_importance,
        fleet_performance,
        performance,
        shortcut_errors,
        verdicts,
    )
    from .contracts import Advice, Observations, OperatingModel, Procedure
    from .drafting import new_study
    from .errors import InputError
    from .loop import EffortResponse, advise, check, explore_effort, reference_points, run
    from .readers import assessment_data, inspect
    from .report import load_results, open_results, run_to_folder, save, write_amoeba, write_report
    from .report.charts import (
        plot_amoeba,
        plot_assessment,
        plot_estimated_ssb,
        plot_estimation_error,
        plot_failures,
        plot_index_fit,
        plot_innovations,
        plot_kobe,
        plot_map_errors,
        plot_parameters,
        plot_steady_states,
        plot_trade_off,
        plot_trajectories,
        plot_tuning,
    )
    from .schema.plugins import installed_kinds
    from .study import OwnProcedure, Study, bundled_scenarios, load_study

__all__ = [
    "Advice",
    "EffortResponse",
    "InputError",
    "Observations",
    "OperatingModel",
    "OwnProcedure",
    "Procedure",
    "Study",
    "advise",
    "assessment_data",
    "bundled_scenarios",
    "check",
    "decision_table",
    "difference",
    "dominated",
    "explore_effort",
    "factor_importance",
    "fleet_performance",
    "inspect",
    "installed_kinds",
    "load_results",
    "load_study",
    "new_study",
    "open_results",
    "performance",
    "plot_amoeba",
    "plot_assessment",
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
    "plot_tuning",
    "reference_points",
    "run",
    "run_to_folder",
    "save",
    "shortcut_errors",
    "verdicts",
    "write_amoeba",
    "write_report",
]

# Lightest first: a name costs only the imports up to the module that has it.
_HOMES = (
    "errors",
    "schema.plugins",
    "contracts",
    "readers",
    "study",
    "analysis",
    "loop",
    "drafting",
    "report",
    "report.charts",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            module = import_module(f".{home}", __name__)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

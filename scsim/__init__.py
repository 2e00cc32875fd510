"""Supply chains under base-stock control (Zhao 2008): the object model and its simulation."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scsim.demand import DemandFit, History, fit_demand, fit_orders
    from scsim.errors import (
        InfeasibleError,
        InputError,
        PolicyError,
        ScsimError,
        ScsimWarning,
        UnsupportedError,
    )
    from scsim.experiments import (
        Comparison,
        Description,
        Sweep,
        compare,
        describe,
        sweep,
    )
    from scsim.files import (
        Conversion,
        Tables,
        convert_willems,
        example,
        examples,
        load,
        load_history,
        load_orders,
        load_tables,
        save,
        save_plan,
        save_result,
    )
    from scsim.model import (
        Allocation,
        Arc,
        Backorder,
        Constant,
        DelayDistribution,
        DemandResult,
        DemandStream,
        DerivedDemand,
        Discrete,
        Disruption,
        Erlang,
        Estimate,
        Event,
        EventKind,
        Gamma,
        Geometric,
        Law,
        Lognormal,
        NegativeBinomial,
        Network,
        OrderHistory,
        Poisson,
        Policy,
        RateProfile,
        Result,
        Stage,
        StageResult,
        StageView,
        TransitModel,
        Uniform,
        fit_time,
        size_alone,
    )
    from scsim.policies import (
        BaseStock,
        Capacitated,
        EchelonBaseStock,
        FirstComeFirstServed,
        HeldInLine,
        Independent,
        MinMax,
        PeriodicReview,
        Priority,
        ReorderBatch,
        ShipComplete,
        register,
    )
    from scsim.report import plot_delays, plot_network, plot_service_curve, plot_stock, plot_unit
    from scsim.simulation import Simulation, simulate

__all__ = [
    "Allocation",
    "Arc",
    "Backorder",
    "BaseStock",
    "Capacitated",
    "Comparison",
    "Constant",
    "Conversion",
    "DelayDistribution",
    "DemandFit",
    "DemandResult",
    "DemandStream",
    "DerivedDemand",
    "Description",
    "Discrete",
    "Disruption",
    "EchelonBaseStock",
    "Erlang",
    "Estimate",
    "Event",
    "EventKind",
    "FirstComeFirstServed",
    "Gamma",
    "Geometric",
    "HeldInLine",
    "History",
    "Independent",
    "InfeasibleError",
    "InputError",
    "Law",
    "Lognormal",
    "MinMax",
    "NegativeBinomial",
    "Network",
    "OrderHistory",
    "PeriodicReview",
    "Poisson",
    "Policy",
    "PolicyError",
    "Priority",
    "RateProfile",
    "ReorderBatch",
    "Result",
    "ScsimError",
    "ScsimWarning",
    "ShipComplete",
    "Simulation",
    "Stage",
    "StageResult",
    "StageView",
    "Sweep",
    "Tables",
    "TransitModel",
    "Uniform",
    "UnsupportedError",
    "compare",
    "convert_willems",
    "describe",
    "example",
    "examples",
    "fit_demand",
    "fit_orders",
    "fit_time",
    "load",
    "load_history",
    "load_orders",
    "load_tables",
    "plot_delays",
    "plot_network",
    "plot_service_curve",
    "plot_stock",
    "plot_unit",
    "register",
    "save",
    "save_plan",
    "save_result",
    "simulate",
    "size_alone",
    "sweep",
]

# Names load on first use, lightest part first, so that the command line starts at once.
_PARTS = ("errors", "model", "demand", "policies", "files", "simulation", "experiments", "report")

if not TYPE_CHECKING:

    def __getattr__(name):
        if name in __all__:
            parts = (import_module(f"{__name__}.{part}") for part in _PARTS)
            return next(getattr(part, name) for part in parts if name in part.__all__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return __all__

"""Uniform-risk design maps from hazard curves.

The names in ``__all__`` are the public interface. They load on first use, so that the
command line starts without Numba, Matplotlib or GeoPandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from riskmap.errors import RiskmapError

if TYPE_CHECKING:
    from riskmap import datasets, extremes, fragility
    from riskmap.hazard.curves import HazardCurves
    from riskmap.hazard.read import read_curves
    from riskmap.hazard.write import write_curves
    from riskmap.risk.criteria import Criteria
    from riskmap.risk.solution import Solution
    from riskmap.risk.solver import solve
    from riskmap.study.ensembles import ensemble
    from riskmap.study.lookup import site
    from riskmap.study.maps import run, write_maps
    from riskmap.study.sweeps import sweep

__version__ = "0.1.0"

__all__ = [
    "Criteria",
    "HazardCurves",
    "RiskmapError",
    "Solution",
    "datasets",
    "ensemble",
    "extremes",
    "fragility",
    "read_curves",
    "run",
    "site",
    "solve",
    "sweep",
    "write_curves",
    "write_maps",
]

_HOMES = {
    "Criteria": "risk.criteria",
    "HazardCurves": "hazard.curves",
    "Solution": "risk.solution",
    "ensemble": "study.ensembles",
    "read_curves": "hazard.read",
    "run": "study.maps",
    "site": "study.lookup",
    "solve": "risk.solver",
    "sweep": "study.sweeps",
    "write_curves": "hazard.write",
    "write_maps": "study.maps",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"riskmap.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"riskmap.{name}")
    raise AttributeError(f"module 'riskmap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

"""A study's curves, and their solutions."""

from typing import Any

from riskmap import datasets
from riskmap.errors import RiskmapError, some
from riskmap.hazard.curves import HazardCurves
from riskmap.hazard.measures import engine_unit
from riskmap.hazard.read import read_measures
from riskmap.options import given
from riskmap.options.study import AXES, CriteriaOptions, ReadOptions


def load_measures(source: Any, options: ReadOptions, keep: Any = None) -> list[HazardCurves]:
    """Return each measure's curves: Romania's if there is no source."""
    if source is None:
        return [datasets.built_in(options)]
    if isinstance(source, HazardCurves):
        if unused := given(options):
            raise RiskmapError(
                f"The curves are read already, so {some(unused)} cannot apply. Give such options "
                "to read_curves."
            )
        return [source]
    if isinstance(source, list | tuple):
        found = [curves for each in source for curves in load_measures(each, options, keep)]
        if len({curves.imt for curves in found}) < len(found) or not found:
            raise RiskmapError("Give each measure once or, for realisations, give their weights.")
        return found
    return read_measures(source, options, keep if isinstance(keep, str) else None)


def preset_doubts(curves: HazardCurves, options: CriteriaOptions) -> list[str]:
    """Warn when seismic defaults stand in for the criteria of another hazard."""
    if options.preset or not curves.imt or curves.unit == "g" or engine_unit(curves.imt):
        return []
    chosen = given(options).keys() | (
        {"beta"} if options.capacity not in (None, "lognormal") else set()
    )
    unset = [name for name in AXES if name not in chosen]
    flags = ", ".join("--" + name.replace("_", "-") for name in unset)
    return [
        f"The default criteria are meant for earthquakes. For {curves.imt}, set {flags}."
    ] * bool(unset)

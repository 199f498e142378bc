"""Extremes of wind, snow and strength: fit a sample, judge the fit, and make hazard curves."""

from riskmap.extremes.estimators import fit, fit_classes
from riskmap.extremes.judging import compare, goodness_of_fit, intervals
from riskmap.extremes.model import Model, generalized_gamma, weibull
from riskmap.extremes.plots import plot
from riskmap.extremes.stations import hazard_curves

__all__ = [
    "Model",
    "compare",
    "fit",
    "fit_classes",
    "generalized_gamma",
    "goodness_of_fit",
    "hazard_curves",
    "intervals",
    "plot",
    "weibull",
]

"""Weights that make the source resemble the target: the paper's w(z)."""

from strifle.method.density_ratio.guards import DensityRatio, Diagnostics, fit_density_ratio

__all__ = ["DensityRatio", "Diagnostics", "fit_density_ratio"]

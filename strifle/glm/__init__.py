"""Penalised generalised linear models, with weights, offsets and fractional responses."""

from strifle.glm.cross_validation import CVFit, cv_fit
from strifle.glm.penalties import MCP, SCAD, ElasticNet

__all__ = ["MCP", "SCAD", "CVFit", "ElasticNet", "cv_fit"]

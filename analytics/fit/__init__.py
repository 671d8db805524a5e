"""Measured rain attenuation against the models."""

from analytics.fit.result import RainFit
from analytics.fit.stored import fit_links

__all__ = ["RainFit", "fit_links"]

"""The config file: one typed definition, and what is derived from it."""

from strifle.config.loading import config_from, load_config
from strifle.config.sections import Config

__all__ = ["Config", "config_from", "load_config"]

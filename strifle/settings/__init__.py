"""The typed sections of the config. The estimators validate their parameters by them too."""

"""The time and memory that strifle's own commands and fits take."""

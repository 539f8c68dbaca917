"""Launching jobs: their tasks, logs, locks, outputs and resources. It names no stage."""

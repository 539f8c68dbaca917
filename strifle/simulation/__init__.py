"""Synthetic data: the demo biobank, and the paper's simulation study."""

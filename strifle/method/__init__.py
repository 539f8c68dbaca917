"""The STRIFLE method and its baselines (Cai, Li and Liu, JASA 2025): arrays in, arrays out."""

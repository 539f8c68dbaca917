"""The files that pass between stages. Each kind is written and read in one place."""

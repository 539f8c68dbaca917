"""The generators of data, and the helpers, that benchmarks and tests share."""

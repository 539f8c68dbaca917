# In a checkout: conda env create -f environment.yml && conda activate strifle
name: strifle
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.12  # the version that the tests run on
  - fastexcel>=0.17.1
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numba>=0.64
  - numpy>=2.4.5
  - pandas>=2.3.3
  - pyarrow>=17
  - pydantic>=2.11
  - pyyaml>=6.0.3
  - rich>=13
  - scikit-learn>=1.6
  - scipy>=1.15
  - sqlalchemy>=2.0.36
  - threadpoolctl>=3.5
  - typer>=0.19.2
  - pip
  # pip adds Snakemake and the genotype readers, which conda-forge lacks (its `bgen` is another
  # library), polars, which it has in too old a version, and the rest. It takes their bounds, such
  # as Snakemake's upper one, from pyproject.toml.
  - pip:
      - .

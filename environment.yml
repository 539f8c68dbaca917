# conda env create -f environment.yml && conda activate strifle && pip install --no-deps .
name: strifle
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - bed-reader>=1.0
  - cyvcf2>=0.31
  - fastexcel>=0.16
  - jinja2>=3.1
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - pgenlib>=0.92
  - polars>=2.0
  - pyarrow>=17
  - pydantic>=2.9
  - pyyaml>=6
  - rich>=13
  - scikit-learn>=1.6
  - scipy>=1.14
  - snakemake>=9.25
  - snakemake-executor-plugin-slurm>=2.7
  - typer>=0.19
  - pip:
      - bgen>=1.9

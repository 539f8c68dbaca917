# In a checkout: conda env create -f environment.yml && conda activate strifle
name: strifle
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - pip:
      - .

usage:
  mandatory-flags:
    desc: Install strifle beside Snakemake first. The jobs run in Snakemake's own interpreter.
    flags:
  software-stack-deployment:
    conda: false
  report: true

# The strifle demo: a synthetic biobank. Nobody in it is real.
# Plain `snakemake --cores 2` makes its files, and compares the paper's methods on a review that is
# already done: 100 charts in the target, and 1,000 in the source.
output: ../demo/results
seed: 1
cohort:
  path: ../demo/synthetic/cohort.csv
  id: person_id
  population: ancestry
  target: AFR
  sources: [EUR]
outcome:
  column: t2d
  review_strata: has_t2d_code  # half of the charts were drawn from people with the code
predictors:
  columns: [age, sex, bmi]
surrogates:
  codes: ../demo/synthetic/codes.tsv
  total: true
  anchor: t2d_diagnosis
  utilization: total_events
events:
  - {format: table, path: ../demo/synthetic/events.csv, code: code, date: date}
genotypes:
  path: ../demo/synthetic/genotypes.bed
  pcs: 0      # nobody here is admixed
  min_call_rate: 0.95   # the paper's SNP filter, which is stricter than the default
  min_maf: 0.08
  max_correlation: 0.5
methods: [stack_plus, strifle, meta, sas, cs, sup_trans, sup, sup_source]
evaluation:
  folds: 5    # to be quick: the paper's protocol, and the default, is 10 folds and 20 repeats
  repeats: 1
report:
  title: synthetic demo biobank

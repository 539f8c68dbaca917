# The strifle demo: a synthetic biobank. Nobody in it is real.
output: results
seed: 1
cohort:
  path:
    - synthetic/cohort.csv  # its column t2d is from another review, which is not used here
    - round1.csv  # with charts
  id: person_id
  population: ancestry
  target: AFR
  sources: [EUR]
outcome: {column: label}  # with charts
predictors:
  columns: [age, sex, bmi]
surrogates:
  codes: synthetic/codes.tsv
  total: true
  anchor: t2d_diagnosis
  utilization: total_events
events:
  - {format: table, path: synthetic/events.csv, code: code, date: date}
genotypes:
  path: synthetic/genotypes.bed
  pcs: 0      # nobody here is admixed; with real genotypes, leave this line out
methods: [stack_plus, sas, sup]  # with charts
evaluation:
  folds: 5    # to be quick: the paper's protocol, and the default, is 10 folds and 20 repeats
  repeats: 1
report:
  title: synthetic demo biobank

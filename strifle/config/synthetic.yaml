# The strifle demo: a synthetic biobank. Nobody in it is real.
output: results
seed: 1
cohort:
  path: synthetic/cohort.csv
  id: person_id
  population: ancestry
  target: AFR
  sources: [EUR]
outcome:
  column: t2d
predictors:
  columns: [age, sex]
surrogates:
  codes: synthetic/codes.tsv
events:
  - {format: table, path: synthetic/events.csv, code: code, date: date}
genotypes:
  path: synthetic/genotypes.bed
methods: [stack_plus, strifle, stack, sas, sup, sup_source]
evaluation:
  repeats: 4  # the paper's protocol, and the default, is 20
report:
  title: synthetic demo biobank

# A measurement that few people have, with events in MEDS and no genotypes.
cohort: {path: cohort.parquet, id: subject_id, population: site, target: rural, sources: [urban]}
outcome: {column: liver_stiffness, family: gaussian}
predictors:
  columns: [age, sex, bmi, "lab_*"]
surrogates:
  codes: codes.csv
events:
  - {format: meds, path: meds/}
methods: [stack, strifle, sas, sup]
penalty:
  imputation: {name: elastic_net, l1_ratio: 0.5}
  outcome: mcp
density_ratio: logistic

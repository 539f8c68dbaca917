cohort:
  path: { path: omop, age_at: 2019-01-01 } # its person table
  id: person_id
  population: race_source_value
  targets: [black, hispanic, asian]
  sources: [white]
diseases:
  codes: diseases.csv
  models: [ulcer, bleeding, coronary]
predictors:
  columns: [age, sex]
events: { format: omop, path: omop }

# Who will have a gastrointestinal bleed within ten years, from an OMOP export alone.
cohort:
  path: omop  # its person table
  id: person_id
  population: race_source_value
  target: black
  sources: [white, hispanic]
timeline:
  index: 2000-01-01
  washout: 365
  horizon: 3652
predictors:
  columns: [age, sex]
  codes: history.tsv
surrogates:
  codes: bleed.tsv
  anchor: gi_bleed
  total: true
events:
  - {format: omop, path: omop}

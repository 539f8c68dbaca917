strifle:
  output: strifle
  cohort: {path: cohort.csv, id: person_id, population: ancestry, target: AFR, sources: [EUR]}
  outcome: {column: t2d}
  predictors: {columns: [age, bmi]}
  surrogates: {columns: [hba1c_tests]}
  methods: [strifle]
  evaluation: {repeats: 0}
  report: {title: a synthetic example}

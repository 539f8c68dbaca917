# An OMOP export, a chart review in Excel, and imputed genotypes by chromosome.
cohort:
  path:
    - {path: omop/, age_at: 2020-01-01}
    - {path: ancestry.tsv, id: IID}
    - {path: review.xlsx, sheet: Final}
  id: person_id
  population: ancestry
  target: AFR
  sources: [EUR, AMR]
  family: family_id
  exclude: withdrawn.txt
outcome: {column: t2d, cases: [definite, probable], controls: [absent], missing: [unsure]}
predictors:
  columns: [age, sex]
  unpenalized: [age, sex]
surrogates:
  codes: t2d_codes.tsv
  count: days
  exclude: ["ICD*"]
  total: true
events:
  - {format: omop, path: omop/}
genotypes:
  path: imputed/chr*.pgen
  variants: candidates.txt
  build: GRCh38

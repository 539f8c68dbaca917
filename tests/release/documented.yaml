# Names that a release's manual shows. Users' programs count on them.
python:
  strifle: >-
    StrifleClassifier StrifleRegressor load_model score snakefile
    InputError StrifleWarning ConvergenceWarning
  strifle.glm: cv_fit CVFit ElasticNet SCAD MCP
parameters:
  strifle.StrifleClassifier: >-
    target method standardize cv random_state sources log1p penalty unpenalized density_ratio basis
    transfer_margin intervals priors missing blank_is_zero measured anchor utilization binarize
  strifle.StrifleRegressor: target method standardize cv random_state family
  strifle.StrifleClassifier.fit: X y surrogates population review_probability
  strifle.score: model cohort genotypes id age_at events index cores
  strifle.glm.cv_fit: >-
    X y family penalty weights offset penalty_factor folds lambdas random_state tol max_iter
    skip_ahead
commands:
  init: ""
  check: ""
  demo: --data --cores
  run: --cores --until --rerun --profile -n --refresh
  review: --charts --output --cores --profile
  score: --output --cohort --genotypes --id --age-at --events --schema --index --omit-undated --cores
  validate: >-
    --cohort --outcome --output --genotypes --id --age-at --events --schema --index --end --death
    --omit-undated --review-probability --review-strata --cases --controls --missing --subgroup
    --min-count --cores
  simulate: --output --designs --p --nu --source-labels --methods --replicates --reading --intervals
stages: >-
  extract screen filter_snps transform standardize priors density_ratio lessons meta_learning
  transfer_detection outcome baselines evaluate report evaluate_repeat
config:
  "": output seed standardize methods intervals
  cohort: path id population target sources exclude missing blank_is_zero family
  cohort.path[]: path url schema table id sheet age_at missing adjudicated
  outcome: column family cases controls missing review_probability review_strata
  timeline: index washout horizon end death date_format undated
  predictors: columns codes measurements categorical unpenalized
  surrogates: codes count since until exclude total columns anchor utilization measured log1p
  surrogates.discover: anchors map most
  events[]: >-
    path url schema table format id code date date_format vocabulary domain count value unit
    vocabulary_schema
  genotypes: min_call_rate min_maf maf_in max_correlation include_x path variants screen pcs build
  priors[]: path name weight_type
  priors[].columns: id chromosome position effect_allele other_allele weight
  penalty: imputation bias_correction outcome baselines
  penalty.imputation: name l1_ratio gamma
  tuning: folds
  density_ratio: method penalty strength threshold products clip max_people min_ess
  transfer: margin
  imputation: binarize
  evaluation: folds repeats subgroups
  report: title coefficient_threshold min_count
  simulation: >-
    designs p nu source_labels replicates batch seed reading methods penalty density_ratio binarize
    intervals
# Of a study with genotypes, events and every method. With each table, some of its columns.
files:
  summary/report.html: ""
  summary/notes.txt: ""
  summary/transfer.json: ""
  summary/phenotyping.json: ""
  summary/models/strifle.json: ""
  summary/scores/strifle.pgs.txt: ""
  summary/scores/strifle.loci.tsv: ""
  summary/scores/strifle.plink.tsv: ""
  summary/plots/coefficients.png: ""
  summary/plots/accuracy.pdf: ""
  summary/metrics.tsv: >-
    method auc auc_low auc_high auc_difference auc_assisted mse mse_assisted mean_observed
    mean_predicted mean_bias calibration_slope
  summary/coefficients.tsv: estimate estimate_raw debiased standard_error ci_low ci_high p_value
  summary/cohort.tsv: people labels cases
  summary/characteristics.tsv: mean sd people percent missing
  summary/calibration.tsv: observed predicted
  summary/thresholds.tsv: threshold flagged sensitivity specificity ppv net_benefit net_benefit_all
  summary/genetic_effects.tsv: estimate contrast summarised
  summary/borrowed.tsv: weight gain
  summary/variants.tsv: kept
  summary/matched_codes.tsv: ""

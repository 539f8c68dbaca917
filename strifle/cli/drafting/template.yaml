# Relative paths start at this file's folder. Check it with `strifle check config.yaml`.
output: results
seed: 1

cohort:
  path: cohort.csv          # a row for each person, labelled or not
  id: person_id
  population: ancestry      # the column that names each person's population
  target: AFR               # the population that the model is for
  # targets: [AFR, AMR]     # or several, each with a model of its own
  sources: [EUR]            # the populations to borrow from

outcome:                    # with an anchor and no charts yet, leave this section out
  column: t2d               # 1 or 0; an empty cell means not reviewed
  # review_strata: has_code # unless the charts were a simple random sample; or review_probability

predictors:                 # known when a risk is predicted
  columns: [age, sex]       # names or globs
  # codes: history.tsv      # with a timeline: a code list, counted before the index date

surrogates:                 # hint at the outcome; used to fit the model, never to predict
  columns: ["lab_*", "rx_*"]
  # anchor: t2d_code        # the surrogate that stands for the disease itself
  # utilization: visits     # the one that measures healthcare utilisation
  # codes: codes.tsv        # columns feature and code: counted in the events

# events:                   # formats: table, omop, meds
#   - {format: table, path: prescriptions.csv, code: drug}

# diseases:                 # many at once, from the events, in place of outcome and surrogates
#   codes: phecodes.csv     # a code list or a phecode map: each gets a phenotype
#   models: [t2d, asthma]   # those that get risk models too

# timeline:                 # to predict onset, and not existing disease; the events need dates
#   index: enrolled         # a column of dates, or one date
#   washout: 365            # days of records needed before it
#   horizon: 1825           # days after it in which the outcome counts

genotypes:                  # leave this section out if you have none
  path: genotypes.bed       # or .pgen, .vcf.gz, .bcf, .bgen, .raw; or a glob such as chr*.pgen
  # whole_genome: true      # fit all the common variants together
  # variants: candidates.txt  # or these alone
  # pcs: ["PC*"]            # your own principal components of ancestry, if you have them

# gwas:                     # outside summary statistics, which join the whole genome's fit
#   - {path: t2d_eur.tsv.gz, population: EUR}

methods: [stack_plus, strifle, sas, sup]    # the main one first, then those to compare it with

# priors:                   # a PGS Catalog file, plink weights, or another site's strifle model
#   - path: PGS000014.txt.gz

evaluation:
  repeats: 20               # of 10-fold cross-validation; 0 skips it

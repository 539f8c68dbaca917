# The paper's seven methods in plain R and glmnet, for some folds of the evaluation.
# It shares the fits that strifle shares, and is given the same features and source weights.
suppressMessages(library(glmnet))
take <- function(name) readBin(name, "double", file.size(name) / 8)
give <- function(name, x) writeBin(as.double(x), paste0(name, ".out"))
set.seed(1)

labels <- take("target_y")
target <- matrix(take("target"), length(labels))
source_y <- take("source_y")
source_z <- matrix(take("source"), length(source_y))
source_weights <- take("source_weights")
unlabelled <- matrix(take("unlabelled"), ncol = ncol(target))
x <- seq_len(take("predictors"))
source_x <- source_z[, x]

stratified <- function(y, folds) {
  assigned <- integer(length(y))
  assigned[order(y, runif(length(y)))] <- rep_len(seq_len(folds), length(y))
  assigned
}
lasso <- function(X, y, ...) {
  tuned <- cv.glmnet(X, cbind(1 - y, y), family = "binomial", standardize = FALSE,
                     foldid = stratified(y > 0.5, 10), ...)
  as.vector(coef(tuned, s = "lambda.min"))
}
linear <- function(coef, X) drop(coef[1] + X %*% coef[-1])

pooled <- function(X, y, from) {
  lasso(rbind(X, from), c(y, source_y), weights = c(rep(1, length(y)), source_weights))
}
meta <- function(Z, y) {
  start <- pooled(Z, y, source_z)
  start + lasso(Z, y, offset = linear(start, Z))
}
transferred <- function(X, y) {
  difference <- lasso(X, y, offset = linear(source_only, X))
  small <- rank(-abs(difference[-1]), ties.method = "first") > ceiling(sqrt(length(y)))
  difference[c(FALSE, small)] <- 0
  offset <- c(rep(0, length(y)), -linear(difference, source_x))
  lasso(rbind(X, source_x), c(y, source_y), offset = offset)
}
outcome <- function(imputation, Z, y) {
  lasso(rbind(Z, unlabelled)[, x], c(y, plogis(linear(imputation, unlabelled))))
}
# Whether borrowing beats the target alone on held-out halves, by this many standard errors.
helps <- function(borrowing, X, y, errors) {
  halves <- stratified(y, 2)
  loss <- function(learner) {
    eta <- numeric(length(y))
    for (half in 1:2) {
      out <- halves == half
      eta[out] <- linear(learner(X[!out, ], y[!out]), X[out, ])
    }
    log1p(exp(eta)) - y * eta
  }
  gain <- loss(lasso) - loss(borrowing)
  mean(gain) >= errors * sd(gain) / sqrt(length(y))
}

fit_methods <- function(Z, y) {
  X <- Z[, x]
  fits <- list(sas = outcome(lasso(Z, y), Z, y), meta = outcome(meta(Z, y), Z, y),
               sup = lasso(X, y), sup_source = source_only, cs = pooled(X, y, source_x))
  fits$strifle <- if (helps(meta, Z, y, errors = 1)) fits$meta else fits$sas
  fits$sup_trans <- if (helps(transferred, X, y, errors = 0)) transferred(X, y) else fits$sup
  fits
}

give("once_seconds", system.time(source_only <- lasso(source_x, source_y))[["elapsed"]])
folds <- take("folds")
for (fold in take("timed_folds")) {
  kept <- folds != fold
  # glmnet warns of every class that has under 8 people.
  seconds <- system.time(fits <- suppressWarnings(fit_methods(target[kept, ], labels[kept])))
  give(paste0("seconds_", fold), seconds[["elapsed"]])
  for (method in names(fits)) {
    give(paste0(method, "_", fold), plogis(linear(fits[[method]], unlabelled[, x])))
  }
}

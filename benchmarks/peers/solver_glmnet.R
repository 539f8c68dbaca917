# cv.glmnet on the problem in the working folder. Loading and reading are not timed.
suppressMessages(library(glmnet))
take <- function(name) readBin(name, "double", file.size(name) / 8)
give <- function(name, x) writeBin(as.double(as.matrix(x)), paste0(name, ".out"))

y <- take("y")
X <- matrix(take("X"), length(y))
weights <- take("weights")
folds <- take("folds") + 1

fit <- function(method, ...) {
  method(X, cbind(1 - y, y), family = "binomial", weights = weights, standardize = FALSE, ...)
}

timed <- function(name, ...) {
  seconds <- numeric()
  for (i in seq_len(take("times"))) {
    seconds[i] <- system.time(tuned <- fit(cv.glmnet, foldid = folds, ...))[["elapsed"]]
  }
  give(name, median(seconds))
  tuned
}

give("coef", coef(timed("seconds"), s = "lambda.min"))
invisible(timed("grid_seconds", lambda = take("grid")))
give("tight", coef(fit(glmnet, lambda = take("lambda") * c(4, 2, 1), thresh = 1e-14))[, 3])

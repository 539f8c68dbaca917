"""adelie on the problem in the working folder. It runs in its own environment."""

import time

import adelie
import numpy as np

if __name__ == "__main__":
    y, weights, times = (np.fromfile(name) for name in ("y", "weights", "times"))
    X = np.fromfile("X").reshape((len(y), -1), order="F")
    seconds = []
    for _ in range(int(times[0])):
        started = time.perf_counter()
        glm = adelie.glm.binomial(y, weights=weights / weights.sum())
        tuned = adelie.cv_grpnet(X, glm, min_ratio=0.01, n_folds=5, seed=0, progress_bar=False)
        path = tuned.lmdas[: tuned.best_idx + 1]
        fit = adelie.grpnet(X, glm, lmda_path=path, early_exit=False, progress_bar=False)
        seconds.append(time.perf_counter() - started)
    np.median(seconds, keepdims=True).tofile("seconds.out")
    np.append(fit.intercepts[-1], fit.betas[-1].toarray()).tofile("coef.out")

"""Writes a small synthetic cohort table to the path that it is given."""

import sys

import numpy as np
import polars as pl

PEOPLE = 2000

rng = np.random.default_rng(1)
age, bmi = rng.uniform(30, 80, PEOPLE), rng.normal(28, 5, PEOPLE)
t2d = rng.logistic(0.05 * age + 0.1 * bmi) > 6.5
reviewed = rng.random(PEOPLE) < 0.25
cohort = {
    "person_id": np.arange(PEOPLE),
    "ancestry": rng.choice(["AFR", "EUR"], PEOPLE, p=[0.2, 0.8]),
    "t2d": np.where(reviewed, t2d, np.nan),
    "age": age.round(),
    "bmi": bmi.round(1),
    "hba1c_tests": rng.poisson(1 + 5 * t2d),
}
pl.DataFrame(cohort, nan_to_null=True).write_csv(sys.argv[1])

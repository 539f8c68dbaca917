"""scikit-learn estimators. They run the same steps as the workflow, on data in memory."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.validation import check_is_fitted

from strifle.arrays import Floats, Indices, Mask
from strifle.cohort.features import cell_rules
from strifle.cohort.in_memory import read_design, read_populations, read_tables, require_sound_y
from strifle.cohort.populations import OTHER
from strifle.cohort.preparation import Preparation
from strifle.cohort.values import Reading
from strifle.errors import InputError, listing, note, suggestion
from strifle.glm.families import get_family
from strifle.method.borrowing import Borrowed, borrowed
from strifle.method.catalog import BORROWING, IMPUTING, METHODS, MethodName, fit_intervals
from strifle.method.density_ratio import weight_sources
from strifle.method.density_ratio.basis import Basis
from strifle.method.meta_learning import detect_transfer
from strifle.method.phenotypes import phenotypes
from strifle.method.pipeline import Borrowing, Imputing, Method, Pipeline, Uses
from strifle.method.requirements import usable_sources
from strifle.method.stack import Stacked
from strifle.method.study import Anchor, Everyone, Study
from strifle.model.priors import Weights, standardise_scores, weight_matrix, weighted_sums
from strifle.model.unlike import encode_new
from strifle.preprocessing.encoding import Coding, feature_names, positions_of, with_spreads
from strifle.preprocessing.scaling import standardise
from strifle.readers.frames import column_names, dense, require_aligned, table_cells, vector_cells
from strifle.readers.labels import read_labels
from strifle.readers.table import ROW
from strifle.settings.base import FamilyName, OneOrMore, Settings
from strifle.settings.cohort import Missing
from strifle.settings.method import DensityRatioOptions, FitSettings, Folds, Margin, Penalties, Seed
from strifle.settings.preprocessing import Log1p, Standardize
from strifle.timeline.signs import separations

_PARAMETERS = """
    Parameters
    ----------
    target : the population that the model is for, as `population` names it, or a list of its
        values that together make one.
    method : "strifle", "stack_plus", "stack", "meta" and "sas" impute the target's unknown labels
        from the surrogates. "cs", "sup_trans", "sup" and "sup_source" use the labels alone.
    standardize : whose mean and SD scale each person's features: their own population's
        ("per_population"), the target's ("target"), or nobody's ("none").
    cv : the number of folds in the cross-validation that chooses each penalty's level.
    random_state : seeds every random choice, as the config's `seed` does.
    sources : the populations to borrow from. By default, all but the target.
    log1p : the surrogates to take log(1+x) of: "auto" (those of non-negative whole numbers), "all",
        "none", or their names.
    penalty : "lasso", "ridge", "elastic_net", "scad" or "mcp"; or a dict, as in the config.
    unpenalized : names or positions of columns of X that are not shrunk. If they are more than
        four, with under five cases for each, only those that a fit can afford or clearly needs.
    density_ratio : how the sources are weighted to resemble the target: "tilting", "logistic",
        "neural_network" or "none"; a dict like the config's `density_ratio`; or a scikit-learn
        classifier, alone or as that dict's "method".
    basis : a function from the standardised features (X, then the surrogates) to the terms of the
        density ratio.
    transfer_margin : how far the source must lower the held-out loss to be used. "auto" is one
        standard error.
    intervals : whether to estimate the coefficients' 95% intervals, for a method that imputes.
    priors : for "stack_plus", other models of the outcome by name. Each gives its weights on the
        scale of X, as a dict by `coef_names_` or as one for each of them.
    missing : codes that mean unknown in X and the surrogates, or a dict of them by column.
    real_values : by column, the values that look like such codes but are real.
    same_units : names of columns that are in one unit for everyone, though they do not look it.
    random_sample : the labels with no probability are a simple random sample, though they do not
        look it.
    blank_is_zero : names of columns in which a blank means no, or none.
    measured : names of surrogates whose having been measured at all is a surrogate too.
    anchor : for "stack_plus" and a binary outcome, the surrogate that stands for the disease
        itself, such as the count of its diagnosis code: a name or position, or a list of them. With
        an anchor, no labels are needed.
    utilization : with an anchor, the surrogate that measures healthcare utilisation.
    anchor_rare_in : populations in which the anchor truly is absent, or nearly so.
    {own}

    Attributes
    ----------
    coef_, intercept_ : the model, on the scale of X as given.
    coef_names_ : the feature behind each of `coef_`. A text column has one for each level but its
        commonest.
    standardized_coef_ : the coefficients per SD in the target.
    n_features_in_, feature_names_in_ : the number of X's columns, and their names if it had any.
    transfer_ : each source's verdict and its losses. Empty if the method makes no such decision.
    source_weights_, density_ratio_ : by source, its labelled people's weights and their
        diagnostics. Empty if the method uses none.
    mixing_ : for "stack" and "stack_plus", the weight of each imputation model. With an anchor,
        that of the anchor, the other surrogates and the predictors. Otherwise None.
    borrowed_ : for "stack_plus", a pandas table of each source's and prior's weight. Otherwise
        None. Its gain is NaN: only the workflow's evaluation has held-out labels to measure that.
    intervals_ : with `intervals`, a pandas table of debiased coefficients on the scale of X, their
        standard errors, 95% limits and p-values. Otherwise, or with too little data, None.
    phenotype_ : for a binary outcome, each row's probability of being a case: its label, or else
        the method's imputation (its risk, if the method imputes nothing). It is NaN for a row that
        is in neither the target nor a source.
    """


class _Checked(Settings):
    method: MethodName
    family: FamilyName
    standardize: Standardize
    cv: Folds
    random_state: Seed
    log1p: Log1p
    penalty: Penalties
    density_ratio: DensityRatioOptions
    transfer_margin: Margin
    binarize: bool
    missing: Missing
    real_values: Missing
    same_units: OneOrMore[str]
    blank_is_zero: OneOrMore[str]
    measured: OneOrMore[str]

    @property
    def fit(self) -> FitSettings:
        return FitSettings(
            family=self.family,
            seed=self.random_state,
            tuning={"folds": self.cv},
            penalty=self.penalty,
            transfer={"margin": self.transfer_margin},
            imputation={"binarize": self.binarize},
        )


@dataclass(eq=False, repr=False)
class _Strifle(BaseEstimator):  # type: ignore[misc]
    target: str | int | Sequence[str | int] | None = None
    method: str = "strifle"
    standardize: str = "per_population"
    cv: int = 10
    random_state: int = 0
    _: KW_ONLY
    sources: Sequence[str | int] | None = None
    log1p: str | Sequence[str] = "auto"
    penalty: str | Mapping[str, Any] = "lasso"
    unpenalized: Sequence[str | int] = ()
    density_ratio: Any = "tilting"
    basis: Basis | None = None
    transfer_margin: str | float = "auto"
    intervals: bool = False
    priors: Mapping[str, Weights] | None = None
    missing: Sequence[Any] | Mapping[str, Any] = ()
    real_values: Mapping[str, Any] | None = None
    same_units: Sequence[str] = ()
    random_sample: bool = False
    blank_is_zero: Sequence[str] = ()
    measured: Sequence[str] = ()
    anchor: str | int | Sequence[str | int] | None = None
    utilization: str | int | None = None
    anchor_rare_in: Sequence[str | int] = ()

    def fit(
        self,
        X: Any,
        y: Any,
        surrogates: Any = None,
        population: Any = None,
        review_probability: Any = None,
        families: Any = None,
    ) -> Self:
        """Fit to labelled and unlabelled people of every population together.

        Parameters
        ----------
        X : a table of the predictors. Missing values are filled, and text columns are categories.
        y : the labels, NaN or None where unlabelled.
        surrogates : a table of what reflects the label, but is not at hand when predicting.
        population : each person's population. Without it, everyone is in the target.
        review_probability : each labelled person's inclusion probability. Without it, or for a
            source that has none, the labelled people are taken for a random sample.
        families : each person's family ID. Relatives share every fold, and count together in the
            intervals. Someone with none, or with PLINK's 0, is a family of one.
        """
        options, classifier = self._checked()
        X, surrogates, method = dense(X), dense(surrogates), METHODS[options.method]
        others = {"population": population, "review_probability": review_probability}
        require_aligned(X=X, y=y, surrogates=surrogates, families=families, **others)
        assigned, target = read_populations(population, len(X), self.target, self.sources)
        used = (assigned != OTHER).to_numpy()
        groups = assigned.filter(used).to_numpy().astype(str)
        labels = read_labels(vector_cells(y, "y"), "y", options.family).to_numpy()[used]
        anchored = bool(_listed(self.anchor))
        kin = None if families is None else _family_numbers(families)[used]
        sources = usable_sources(
            labels,
            groups,
            target,
            options.family,
            [options.method],
            anchored=anchored,
            families=kin,
        )
        self._learn_classes(y, used, labels)

        inclusion = read_design(review_probability, labels, assigned, target)
        values, anchor = self._encoded(X, surrogates, labels, assigned, target, inclusion, options)
        scaling, blocks = standardise(values.__getitem__, groups, target, options.standardize)
        everyone = Everyone(
            np.vstack(list(blocks)), labels, groups, target, inclusion, anchor, families=kin
        )
        names, p = list(self.coef_names_), len(self.coef_names_)
        self.source_weights_, self.density_ratio_ = weight_sources(
            everyone,
            sources if Uses.WEIGHTS in method.uses else [],
            options.density_ratio,
            per_population=options.standardize == "per_population",
            seed=options.random_state,
            basis=self.basis,
            classifier=classifier,
        )
        priors = weight_matrix(self.priors or {}, names)
        sums = weighted_sums(values[:, :p], scaling.mean[:p], priors)
        own_rows = values[groups == target]
        del values, blocks  # twice the size of the standardised features
        prior_scaling, scores = standardise_scores(sums, groups, target, options.standardize)

        weights = {name: self.source_weights_.get(name) for name in sources}
        named = dict(zip(self.priors or {}, scores.T, strict=True))
        unpenalised = _names(self.unpenalized, self._columns, "unpenalized", "column")
        study = Study.of(everyone, weights, p, positions_of(unpenalised, self._codings), named)
        pipeline = Pipeline(study, options.fit)
        model = pipeline.once(method.fit)
        self._describe(method, pipeline)
        if options.family == "binomial":
            self.phenotype_ = np.full(len(used), np.nan)
            self.phenotype_[used] = phenotypes(method, pipeline, everyone)
        if self.intervals and (found := fit_intervals(pipeline, {options.method: model})):
            columns = found[options.method].columns(scaling.multiplier[:p])
            self.intervals_ = pd.DataFrame(columns, index=self.coef_names_)
        intercept, multiples = prior_scaling.to_raw(model.intercept, model.coef[p:])
        self.intercept_, own = scaling.to_raw(intercept, model.coef[:p])
        self.coef_ = own + priors @ multiples
        self.standardized_coef_ = self.coef_ * scaling.sd[:p]
        self._means, self._family = scaling.mean[:p], options.family
        weighted = self.coef_ != 0
        self._codings: list[Coding] = with_spreads(self._codings, own_rows, used=weighted)
        return self

    def _linear_predictor(self, X: Any) -> Floats:
        check_is_fitted(self, "coef_")
        if isinstance(X, pd.DataFrame) and not hasattr(self, "feature_names_in_"):
            # Columns that are numbered, and not named, are found by their numbers all the same.
            labels = getattr(self, "_labels_in", None) or []
            X = X[labels] if len(labels) == X.shape[1] and set(labels) == set(X.columns) else X
        cells = table_cells(X, "X", "x")
        if column_names(X) is None or not hasattr(self, "feature_names_in_"):
            if cells.frame.width - 1 != self.n_features_in_:
                raise InputError(
                    f"X has {cells.frame.width - 1} columns, but the model was fitted to "
                    f"{self.n_features_in_}."
                )
            cells.frame.columns = [ROW, *self._columns]
        absent = [coding.column for coding in self._codings if coding.column not in cells.frame]
        if absent:
            raise InputError(f"X lacks columns that the model was fitted to: {listing(absent)}.")
        values = encode_new(cells, self._codings, self._means, _listed(self.same_units))
        return self.intercept_ + values @ self.coef_

    def _checked(self) -> tuple[_Checked, Any]:
        """The validated parameters, and the density ratio's classifier if one was given."""
        values = {"family": "binomial", "binarize": False} | self.get_params(deep=False)
        ratio = self.density_ratio
        ratio = dict(ratio) if isinstance(ratio, Mapping) else {"method": ratio}
        classifier = ratio.pop("method") if hasattr(ratio.get("method"), "fit") else None
        values["missing"] = values["missing"] or {}
        values["real_values"] = values["real_values"] or {}
        values = {name: values[name] for name in _Checked.model_fields} | {"density_ratio": ratio}
        options = _Checked.checked(values, type(self).__name__)
        if self.intervals and options.method not in IMPUTING:
            raise InputError(f"{options.method} has no intervals. Use a method that imputes.")
        if self.priors and options.method not in BORROWING:
            raise InputError(f"{options.method} takes no priors. Use {listing(BORROWING)}.")
        if _listed(self.anchor) and options.family != "binomial":
            raise InputError("An anchor is for binary outcomes only. Leave out anchor.")
        if _listed(self.anchor) and options.method not in BORROWING:
            raise InputError(
                f'{options.method} takes no anchor. Set method="stack_plus", or leave out anchor.'
            )
        if self.utilization is not None and not _listed(self.anchor):
            raise InputError("utilization is used only with an anchor. Set anchor too.")
        return options, classifier

    def _learn_classes(self, y: Any, used: Mask, labels: Floats) -> None:
        """Only a classifier has any."""

    def _encoded(
        self,
        X: Any,
        surrogates: Any,
        y: Floats,
        population: pl.Series,
        target: str,
        inclusion: Floats | None,
        options: _Checked,
    ) -> tuple[Floats, Anchor | None]:
        """The features as numbers, and the anchor. It keeps how X was coded, for new people."""
        cells = (options.missing, options.blank_is_zero, options.measured)
        width = np.shape(surrogates)[1:] or (1,)  # before `measured` adds columns
        predictors, surrogates, rules = read_tables(
            X, surrogates, y, population, *cells, options.real_values, options.same_units
        )
        given = surrogates.columns[: width[0]]
        anchors = _names(self.anchor, given, "anchor", "surrogate")
        use = _names(self.utilization, given, "utilization", "surrogate")
        if len(use) > 1:
            raise InputError(f"utilization takes one surrogate, but was given {listing(use)}.")
        log1p = options.log1p if surrogates.width else "none"
        studied = population.filter(population != OTHER)
        preparation = Preparation(log1p, anchors, next(iter(use), None))
        features = preparation.features(
            predictors, surrogates, rules, [], (studied == target).to_numpy()
        )
        self._codings = features.predictors.codings
        self._columns = predictors.columns
        self._labels_in = list(X.columns) if isinstance(X, pd.DataFrame) else None
        self.coef_names_ = np.array(feature_names(self._codings), dtype=object)
        self.n_features_in_ = predictors.width
        self.__dict__.pop("feature_names_in_", None)
        if column_names(X):
            self.feature_names_in_ = np.array(predictors.columns, dtype=object)
        unstated = np.full(len(y), True) if inclusion is None else np.isnan(inclusion)
        presumed = unstated & (not self.random_sample)
        rare_in = _listed(self.anchor_rare_in)
        require_sound_y(y, studied, presumed, predictors, surrogates, anchors, target, rare_in)
        if options.family == "binomial":
            for doubt in separations(predictors, y, studied):
                note(doubt)
        else:
            stated = cell_rules(["y"], [], [], options.real_values).get("y")
            reading = Reading(studied, options.same_units, section="")
            reading.require_plain_outcome(pl.Series("y", y), stated, options.family == "poisson")
        blocks = [features.surrogates.values] if surrogates.width else []
        return np.hstack([features.predictors.values, *blocks]), features.anchor

    def _describe(self, method: Method, pipeline: Pipeline) -> None:
        """Keep what the method found on its way."""
        self.transfer_ = pipeline.once(detect_transfer) if Uses.TRANSFER_TEST in method.uses else {}
        imputation = pipeline.once(method.fit_imputation) if isinstance(method, Imputing) else None
        self.mixing_ = imputation.mixing.weights if isinstance(imputation, Stacked) else None
        self.borrowed_ = self.intervals_ = None
        if isinstance(method, Borrowing):
            table = pd.DataFrame(borrowed(method, pipeline), columns=[*Borrowed.__annotations__])
            self.borrowed_ = table.astype({"gain": float})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@dataclass(eq=False, repr=False, kw_only=True)
class StrifleClassifier(ClassifierMixin, _Strifle):  # type: ignore[misc]
    __doc__ = """A risk model for a binary outcome in a population with few labels.

    The labels may be 0 and 1, PLINK's 1 and 2, booleans, "no" and "yes", or "control" and "case".
    NaN, None and -9 mean unlabelled. As in scikit-learn, `classes_` holds your two labels in sorted
    order (or 0 and 1, if `y` lacks one), `predict` returns them, `predict_proba` has a column for
    each, and `decision_function` is the log odds of the second. So the risk is the second column,
    unless the case's label sorts first, as "case" does before "control": then it is the first, and
    `fit` says so. Whatever the labels, the coefficients and their intervals are for the log odds of
    being a case.
    """ + _PARAMETERS.format(
        own="binarize : impute 0 or 1, cut at the target's prevalence, and not a probability."
    )
    binarize: bool = False
    _control_and_case = np.arange(2)  # for a pickle that does not hold them

    @property
    def classes_(self) -> NDArray[Any]:
        check_is_fitted(self, "coef_")
        return np.sort(self._control_and_case)

    def decision_function(self, X: Any) -> Floats:
        """The log odds of `classes_[1]`, for people of the target population."""
        log_odds, (control, case) = self._linear_predictor(X), self._control_and_case
        return log_odds if control < case else -log_odds

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of `classes_`, in that order."""
        second = get_family("binomial").mean(self.decision_function(X))
        return np.column_stack([1 - second, second])

    def predict(self, X: Any) -> NDArray[Any]:
        """The more probable of `classes_`."""
        is_second = self.decision_function(X) > 0
        return self.classes_[is_second.astype(np.intp)]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy among the labelled people."""
        predicted, case = self._linear_predictor(X) > 0, self._control_and_case[1]
        # Among a few people, a 1 may come with no 2 to show that it is a control.
        coding = (["2"], ["1"], ["-9"]) if str(case).startswith("2") else ()
        labels = read_labels(vector_cells(y, "y"), "y", "binomial", *coding).to_numpy()
        return _among_labelled(accuracy_score, labels, predicted, sample_weight)

    def _learn_classes(self, y: Any, used: Mask, labels: Floats) -> None:
        given = np.asarray(y.to_list() if hasattr(y, "to_list") else y, dtype=object).ravel()[used]
        if not np.isin((0, 1), labels).all():  # with an anchor
            self._control_and_case = np.arange(2)
            return
        pair = np.array([statistics.mode(given[labels == kind]) for kind in (0, 1)])
        # It is only NaN that makes floats of 0 and 1.
        self._control_and_case = np.arange(2) if pair.dtype.kind == "f" and not pair[0] else pair
        control, case = pair.tolist()
        if case < control:
            note(
                f"{case!r} sorts before {control!r}, so the risk is predict_proba's first column, "
                f"and decision_function gives the log odds of {control!r}."
            )


@dataclass(eq=False, repr=False, kw_only=True)
class StrifleRegressor(RegressorMixin, _Strifle):  # type: ignore[misc]
    __doc__ = "A model for a continuous or count outcome in a population with few labels.\n" + (
        _PARAMETERS.format(
            own='family : "gaussian" for a continuous outcome, or "poisson" for a count.'
        )
    )
    family: str = "gaussian"

    def predict(self, X: Any) -> Floats:
        """The expected outcome, for people of the target population."""
        linear_predictor = self._linear_predictor(X)
        return get_family(self._family).mean(linear_predictor)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² among the labelled people."""
        predicted = self.predict(X)
        labels = read_labels(vector_cells(y, "y"), "y", self._family).to_numpy()
        return _among_labelled(r2_score, labels, predicted, sample_weight)


def _family_numbers(families: Any) -> Indices:
    names = vector_cells(families, "families").codes("families").replace("0", None)
    numbers = names.rank("dense").cast(pl.Int64).fill_null(0).to_numpy()
    return np.where(numbers > 0, numbers, len(numbers) + 1 + np.arange(len(numbers)))


def _listed(given: Any) -> list[Any]:
    return [] if given is None else [given] if np.ndim(given) == 0 else list(given)


def _names(given: Any, columns: Sequence[str], parameter: str, kind: str) -> list[str]:
    """The columns that a parameter gives by name or position."""
    known: dict[str | int, str] = {}
    for i, name in enumerate(columns):
        known |= dict.fromkeys([name, i, i - len(columns)], name)
    for which in (which for which in _listed(given) if which not in known):
        advice = suggestion(str(which), columns) if columns else f"No {kind}s were given."
        raise InputError(f"{parameter}: there is no {kind} {which!r}. {advice}")
    return list(dict.fromkeys(known[which] for which in _listed(given)))


def _among_labelled(metric: Any, y: Floats, predicted: Any, sample_weight: Any) -> float:
    known = ~np.isnan(y)
    weights = None if sample_weight is None else np.asarray(sample_weight)[known]
    return float(metric(y[known], predicted[known], sample_weight=weights))

"""A reader who knows what every number in summary/ means tries to work out the masked counts."""

import hashlib
import json
import math
import re
from fractions import Fraction
from itertools import product
from unittest import mock

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

from strifle import load_model, score
from strifle.cohort.subgroups import levels
from strifle.errors import collected_notes
from strifle.evaluation.characteristics import characteristics
from strifle.report.masking import Masking
from tests.genotype_files import write_bed
from tests.studies import read_tsv, strifle, write_config

LEAST = 11
SCARCE = ["cases", "controls", "unlabelled", ""]
COLUMNS = ["site", "region", "sex"]
KINDS = ["censored", "unlabelled", "control", "case"]
SETTINGS = {
    "cohort": {"exclude": "withdrawn.txt", "missing": {"age": [999]}},
    "outcome": {"random_sample": True},
    "predictors": {"columns": ["age", "sex", "site", "psa", "stent"]},
    "surrogates": {"codes": "codes.csv", "columns": ["ward"]},
    "events": [{"path": "events.csv"}],
    "genotypes": {"path": "genotypes.bed", "min_maf": 0, "min_call_rate": 0.5},
    "priors": ["weights.txt"],
    "methods": ["strifle", "sup", "sup_source", "stack_plus"],
    "tuning": {"folds": 2},
    "evaluation": {"folds": 2, "repeats": 1, "subgroups": ["sex", "site", "ward", "stent"]},
    "report": {"min_count": LEAST},
}
# Each is in the cells of too few people.
PRIVATE = ["hospice", "ward 9", "E11.641", "mother of p0007", "1234.5"]


def write_study(folder, seed):
    """Returns the people who are left. Any of its counts may be small."""
    rng = np.random.default_rng(seed)

    def few(least=1):
        return int(rng.integers(least, LEAST))

    def many():
        return int(rng.integers(20, 70))

    labels = {}
    for i, name in enumerate(("AFR", "EUR")):
        scarce = rng.choice(SCARCE) if i else SCARCE[seed % 4]
        counts = [few(8) if scarce == kind else many() for kind in ("cases", "controls")]
        unlabelled = few() if scarce == "unlabelled" else rng.choice([0, 3 * many()])
        labels[name] = rng.permutation(np.repeat([1, 0, np.nan], [*counts, unlabelled]))
    y, size = np.concatenate(list(labels.values())), len(labels["AFR"])

    def planted(usual, rare):
        values = np.array(np.broadcast_to(usual, len(y)), dtype=object)
        values[rng.choice(size, few(), replace=False)] = rare
        return values.tolist()

    ids = [f"p{i:04d}" for i in range(len(y))]
    people = pl.DataFrame(
        {
            "person_id": ids,
            "ancestry": np.repeat(list(labels), [len(own) for own in labels.values()]),
            "t2d": pl.Series(y, nan_to_null=True),
            "age": planted(rng.integers(20, 80, len(y)), 999),
            "sex": planted(rng.choice(["f", "m"], len(y)), None),
            "site": planted(rng.choice(["east", "west"], len(y)), "hospice"),
            "psa": planted(None, 1234.5),
            "stent": planted(0, 1),
            "ward": planted(rng.choice(["ward 1", "ward 2"], len(y)), "ward 9"),
        }
    )
    withdrawn = people.sample(few(), seed=seed).with_columns(person_id="w" + pl.col("person_id"))
    pl.concat([people, withdrawn]).write_csv(folder / "cohort.csv")
    (folder / "withdrawn.txt").write_text("\n".join(withdrawn["person_id"]))

    calls = rng.binomial(2, 0.4, (4, len(y))).astype(float)
    calls[0], calls[1] = planted(0, 1), planted(calls[1], np.nan)
    write_bed(folder / "genotypes.bed", calls, ids)
    (folder / "weights.txt").write_text("rs1 A 0.9\nrs2 A 0.2\nrs3 A 0.4\nrs4 A 0.1\n")

    sick = np.where(np.isnan(y), rng.random(len(y)) < 0.3, y)
    events = [(one, "E11.9") for one in np.repeat(ids, rng.poisson(0.5 + 2 * sick))]
    events += [(ids[3], "E11.641")] * 40 + [(ids[5], "E11 in the mother of p0007")] * 12
    pl.DataFrame(events, ["person_id", "code"], orient="row").write_csv(folder / "events.csv")
    (folder / "codes.csv").write_text("feature,code\ndiabetes,E11*\n")
    return people.with_columns(rs1=calls[0], rs2=pl.Series(calls[1], nan_to_null=True))


def keep_points(figures, files, processes):
    """Drawing takes seconds, and all that matters here is the coordinates that a PDF would hold."""
    for figure, (png, pdf) in zip(figures, files, strict=True):
        lines = [axes.lines[-1].get_xydata().tolist() for axes in figure.axes if axes.lines]
        png.touch()
        pdf.write_text(json.dumps(lines))


def small(count):
    return 0 < count < LEAST


def numbers_in(text):
    return [float(one) for one in re.findall(r"(?<![\w.])\d+\.\d+(?:e-?\d+)?", text)]


def by_exact_fractions(texts, people):
    """Many digits show a fraction's denominator, and so a count of which that is a factor."""
    target = people.filter(ancestry="AFR")
    secret = {"known sexes": target["sex"].count(), "called alleles": 2 * target["rs2"].count()}
    public = [2 * len(target)]
    for (name,), own in people.group_by("ancestry"):
        labels, cases = own["t2d"].count(), int(own["t2d"].sum())
        wholes = {f"{name}'s labels": labels, f"{name}'s pairs": 2 * cases * (labels - cases)}
        if small(cases) or small(labels - cases):
            secret |= wholes
        else:
            public += wholes.values()
    # The shares of cases there are of the plot's own groups, which by_plots looks at.
    predicted = [x for curve in json.loads(texts["plots/calibration.pdf"]) for x, _ in curve]
    for file, text in (texts | {"plots/calibration.pdf": str(predicted)}).items():
        for number in numbers_in(text):
            exact = Fraction(number).limit_denominator(10_000)
            below = exact.denominator
            if abs(exact - number) > 1e-14 or below < 20 or 10**6 % below == 0:
                continue
            if all(whole % below for whole in public):
                yield from (f"{k}, from {file}" for k, n in secret.items() if n % below == 0)


def by_prevalences(summary, people, flow):
    """Some prevalence times some number of labels."""
    metrics, found = read_tsv(summary / "metrics.tsv"), _json(summary / "phenotyping.json")
    shares = [*metrics["mean_observed"], *metrics["mean_predicted"], found["mean"]]
    shares += [0.5 - math.sqrt(max(0.25 - mse, 0)) for mse in metrics["mse"].drop_nulls()]
    for model in map(load_model, summary.glob("models/*.json")):
        terms = [*model.covariates, *model.variants]
        shares.append(expit(model.intercept + sum(t.coefficient * t.mean for t in terms)))
    shares = [share for one in shares if one is not None for share in (one, 1 - one)]
    sources = _json(summary / "transfer.json")["sources"]
    for (name,), own in people.group_by("ancestry"):
        labels, cases = own["t2d"].count(), int(own["t2d"].sum())
        shown = flow.filter(population=name)
        wholes = [*shown["labels"], *shown["people"]]
        wholes.append(sources.get(name, {}).get("effective_sample_size"))
        for count in filter(small, (cases, labels - cases)):
            if labels in wholes and any(round(share * labels) == count for share in shares):
                yield f"{name}'s cases or controls, from a prevalence"


def by_means(summary, people):
    """Some term's mean, SD or frequency times the target's size."""
    target, shares = people.filter(ancestry="AFR"), {}
    for model in map(load_model, summary.glob("models/*.json")):
        shares |= {term.name: term.mean for term in (*model.covariates, *model.variants)}
    shares |= {f"{k}'s SD": a / b for _, k, a, b, *_ in _rows(summary, "coefficients") if b}
    variants = read_tsv(summary / "variants.tsv")
    shares["rs1's frequency"] = 2 * (variants["frequency_AFR"][0] or 0)
    shares["rs2's call rate"] = 1 - (variants["call_rate_AFR"][1] or 1)
    counts = {
        "site=hospice": (target["site"] == "hospice").sum(),
        "stent": target["stent"].sum(),
        "rs1": target["rs1"].sum(),
        "rs2's call rate": target["rs2"].null_count(),
    }
    for name, share in shares.items():
        share = 0.5 - math.sqrt(max(0.25 - share**2, 0)) if name.endswith("SD") else share
        for term, count in counts.items():
            if name.startswith(term) and round(share * len(target)) == count:
                yield f"{term}, from {name}"


def by_differences(summary, flow):
    """Any two of a population's counts, or of the notes', that must be nested."""
    last = flow.drop_nulls("people").unique("population", keep="last")["people"]
    noted = re.findall(r"(?<!than )(?<!about )\b(\d+) people", (summary / "notes.txt").read_text())
    if any(small(int(count)) or small(last.sum() - int(count)) for count in noted):
        yield "people, from a note"
    for (name,), steps in flow.group_by("population"):
        gaps = [*(steps["people"] - steps["labels"]), *(steps["labels"] - steps["cases"])]
        for total in steps["people", "labels", "cases", "people_lost", "labels_lost"]:
            gaps += [*total, *-total.drop_nulls().diff()][
                : len(total) if "_" in total.name else None
            ]
        if any(small(gap or 0) for gap in gaps):
            yield f"some of {name}, from cohort.tsv"


def by_levels(summary, people):
    """A level's count, or what the shown levels leave of the whole."""
    target = people.filter(ancestry="AFR")
    wholes = {"people": len(target), "labels": target["t2d"].count(), "cases": target["t2d"].sum()}
    first = read_tsv(summary / "characteristics.tsv").filter(population="AFR")
    for table in (read_tsv(summary / "subgroups.tsv"), first.drop_nulls("level")):
        for (name,), own in table.group_by(table.columns["method" in table]):
            for total in filter(own.columns.__contains__, wholes):
                shown = own[total].cast(pl.Int64, strict=False)
                left = wholes[total] - shown.sum() if shown.count() else 0
                if any(map(small, [*shown.drop_nulls(), left])):
                    yield f"some {total} of a level of {name}"


def by_thresholds(summary, people):
    """Sensitivity, PPV and the share flagged give the cases and controls beyond each threshold."""
    table, size = read_tsv(summary / "thresholds.tsv"), len(people.filter(ancestry="AFR"))
    shares = table["flagged", "ppv"].drop_nulls().cast(pl.Float64).to_numpy()
    for part in (shares[:, 1], 1 - shares[:, 1]):
        steps = np.diff(size * shares[:, 0] * part, append=0)
        if any(small(abs(step)) and 0.5 < abs(step) < LEAST - 0.5 for step in steps):
            yield "a group's cases or controls, from the thresholds"


def by_plots(summary, people):
    """A step of an ROC curve times the cases, or the controls."""
    y = people.filter(ancestry="AFR")["t2d"].drop_nulls()
    for curve in filter(len, _json(summary / "plots/roc.pdf")):
        steps = np.diff(curve, axis=0) * [len(y) - y.sum(), y.sum()]
        if any(map(small, steps.round().ravel())):
            yield "a group's cases or controls, from the ROC curve"


def by_reading(texts, folder):
    checksum = hashlib.sha256((folder / "withdrawn.txt").read_bytes()).hexdigest()
    for file, text in texts.items():
        yield from (f"{secret}, from {file}" for secret in (*PRIVATE, checksum) if secret in text)
    if re.search(r"\(others\)\t\d", texts["matched_codes.tsv"]):
        yield "two people's events, from matched_codes.tsv"


def _json(path):
    return json.loads(path.read_bytes())


def _rows(summary, name):
    return read_tsv(summary / f"{name}.tsv").rows()


# One study for each count that can be small in the target, and one where only the source's is.
@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3, 19))]
)
def test_no_masked_count_can_be_worked_out(tmp_path, seed):
    summary, people = tmp_path / "results/summary", write_study(tmp_path, seed)
    with mock.patch("strifle.report.style.save_all", keep_points):
        strifle("run", write_config(tmp_path, SETTINGS), plots=True)
    files = (path for path in summary.rglob("*") if path.is_file())
    texts = {str(path.relative_to(summary)): path.read_text() for path in files}
    flow = read_tsv(summary / "cohort.tsv")
    flow = flow.with_columns(pl.exclude("step", "population").cast(pl.Int64, strict=False))
    recovered = {
        *by_exact_fractions(texts, people),
        *by_prevalences(summary, people, flow),
        *by_means(summary, people),
        *by_differences(summary, flow),
        *by_levels(summary, people),
        *by_thresholds(summary, people),
        *by_plots(summary, people),
        *by_reading(texts, tmp_path),
    }
    assert not recovered, "\n".join(sorted(recovered))

    exact = read_tsv(tmp_path / "results/unmasked/cohort.tsv").filter(population="AFR")
    assert exact["cases"][-1] == people.filter(ancestry="AFR")["t2d"].sum()
    assert "hospice" in (tmp_path / "results/unmasked/subgroups.tsv").read_text() or (
        (people["site"] == "hospice").sum() == 1
    )

    # What rests on enough people is still there, and the models still score everyone.
    assert "E11.9" in texts["matched_codes.tsv"]
    model = load_model(summary / "models/stack_plus.json")
    assert "age" in [term.name for term in model.covariates]
    with collected_notes():
        scores = score(model, tmp_path / "cohort.csv", tmp_path / "genotypes.bed").people
    assert scores["risk"].is_between(0, 1).sum() == len(people)


def people_of_sites(seed):
    """Sites lie within regions. Any site, and its censored, its labels or its cases, may be few."""
    rng = np.random.default_rng(seed)
    rows = []
    for site, region in zip("abcdef", "nnnssw", strict=True):
        sizes = rng.choice([0, 1, 6, 14, 40], 4, p=[0.1, 0.05, 0.05, 0.3, 0.5])
        sizes = sizes * [rng.random() < 0.5 and seed % 2, 1, 1, 1]
        if site != "a" and rng.random() < 0.15:
            sizes = rng.permutation([0, 0, 0, rng.integers(1, LEAST)]) * [seed % 2, 1, 1, 1]
        kinds = np.repeat(KINDS, sizes)
        rows += [(site, region, str(rng.choice(["f", "m"])), str(kind)) for kind in kinds]
    return pl.DataFrame(rows, [*COLUMNS, "kind"], orient="row")


def shown_counts(people):
    """Each count that the three tables show or hide, and whom it counts."""
    uncensored = pl.col("kind") != "censored"
    totals = {
        "people": uncensored,
        "labels": pl.col("kind").is_in(["control", "case"]),
        "cases": pl.col("kind") == "case",
    }
    everyone = totals | {"people": pl.col("kind").is_not_null()}
    flow = people.select(**{total: who.sum().cast(pl.Int64) for total, who in everyone.items()})
    flow = flow.with_columns(population=pl.lit("AFR"), people_lost=0, labels_lost=0)
    subgroups = pl.concat(
        people.filter(uncensored)
        .group_by(subgroup=pl.lit(name), level=name, maintain_order=True)
        .agg(**{total: who.sum().cast(pl.Int64) for total, who in totals.items()})
        for name in COLUMNS
    ).with_columns(enough_labels=False, estimated_cases=0.0)
    described = characteristics(people[COLUMNS], pl.Series(["AFR"] * len(people)), ["AFR"], LEAST)
    masking = Masking(LEAST, flow, described)
    for total, who in everyone.items():
        yield masking.flow(flow)[total][0], who
    for row in masking.characteristics(described).to_dicts():
        yield row["people"], pl.col(row["characteristic"]) == row["level"]
    for row in masking.subgroups(subgroups).to_dicts():
        assert row["people"].isdigit() or "0" not in (row["labels"], row["cases"])
        for total, who in totals.items():
            yield row[total], who & (pl.col(row["subgroup"]) == row["level"])


def small_groups_given_away(seed):
    """A count follows from others if it is a linear function of them, whatever the people are."""
    people = people_of_sites(seed)
    people = people.with_columns(levels(people[name], LEAST).cast(pl.String) for name in COLUMNS)
    cells = list(shown_counts(people))
    shown = [who for text, who in cells if text.isdigit()]
    possible = people.select("site", "region").unique()
    for name in ("sex", "kind"):
        possible = possible.join(people.select(name).unique(), how="cross")
    possible = possible.join(people.group_by(people.columns).len(), people.columns, "left")
    sizes = possible["len"].fill_null(0).to_numpy()
    kinds = [[kind] for kind in KINDS] + [KINDS[2:], KINDS[1:], KINDS]
    kinds = [possible["kind"].is_in(own).to_numpy() for own in kinds]
    groups = [(possible[n] == level).to_numpy() for n in COLUMNS for level in possible[n].unique()]
    wanted = [who & kind for who, kind in product([*groups, True], kinds)]
    wanted = np.array([who for who in wanted if small(sizes @ who)], float).reshape(-1, len(sizes))
    known = possible.select(who.alias(str(i)) for i, who in enumerate(shown)).to_numpy()
    assert (sizes @ known).tolist() == [int(text) for text, _ in cells if text.isdigit()]
    missed = known @ np.linalg.lstsq(known.astype(float), wanted.T)[0] - wanted.T
    return int((np.abs(missed).max(axis=0) < 1e-6).sum()), len(shown) / len(cells)


def test_no_sum_of_three_tables_counts_gives_a_small_group():
    given_away, shown = zip(*map(small_groups_given_away, range(50)), strict=True)
    assert not any(given_away)
    assert np.mean(shown) > 0.5

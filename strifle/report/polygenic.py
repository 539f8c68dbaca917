"""What the fit of the whole genome found, in plain words."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from strifle.report.results import Results
from strifle.report.tables import in_words, number

ALIKE = 0.5  # a genetic correlation
GWAS_STATUSES = {
    "used": "used",
    "absent": "not among the genotypes' common variants",
    "rare_here": "too rare in that population here",
    "no_result": "with no result",
    "repeated": "listed more than once",
    "few_people": "tested in under half of its people",
    "other_frequency": "with another allele frequency",
    "other_standard_error": "with a standard error that does not fit the frequency",
    "against_linkage": "at odds with their linked neighbours",
    "other_alleles": "with other alleles",
    "ambiguous": "A/T or C/G sites of unknown strand",
}


def genome_in_words(results: Results) -> dict[str, str]:
    """A paragraph for each heading."""
    fit = results.genome
    if not fit["has_signal"]:
        return {"Heritability": " ".join(_no_signal(fit))}
    parts = {
        "Heritability": _heritability(results),
        "Polygenicity": _polygenicity(fit["polygenicity"]),
        "Genetic correlation": _correlations(results),
    }
    return {heading: " ".join(text) for heading, own in parts.items() if (text := [*own])}


def unused_genome(results: Results) -> Iterator[str]:
    """For the first screen."""
    fit = results.genome
    if fit and not fit["is_used"]:
        who = f"{results.config['cohort']['target']} people" if fit["has_signal"] else "people"
        yield f"The whole genome does not predict the phenotype of held-out {who}."
        yield "So no model has its score."


def borrowed_genome(results: Results) -> Iterator[str]:
    """For the first screen. No fit of the evaluation leaves a source out of that score."""
    if not results.has_genome_score:
        return
    target = results.config["cohort"]["target"]
    lenders = [f"{name} people" for name in results.genome["populations"] if name != target]
    lenders += [f"the GWAS in {one['file']}" for one in results.genome["gwas"]]
    if lenders:
        yield (
            f"The whole genome's score, which every method has, draws on {in_words(lenders)}. "
            "What that adds was not measured."
        )


def _no_signal(fit: Mapping[str, Any]) -> Iterator[str]:
    yield "There is no clear sign that these variants bear on the phenotype."
    most = max(fit["heritability"][2], 0.01)
    if most < 1:
        yield f"Their heritability is probably under {most:.0%}."


def _heritability(results: Results) -> Iterator[str]:
    middle, low, high = (min(value, 1) for value in results.genome["heritability"])
    is_binary = results.family == "binomial"
    what = "people's liability to the disease" if is_binary else "the outcome"
    yield (
        f"These variants explain about {middle:.0%} of the differences in {what} "
        f"({low:.0%} to {high:.0%}), beyond the covariates."
    )
    yield "A score captures only a part of that, which grows with the number of people."
    if results.anchors:
        yield "It takes the estimated phenotype for well calibrated, which adds to the doubt."
    elif is_binary:
        yield "It takes the share of cases among the labels for the prevalence."


def _polygenicity(figures: Sequence[float]) -> Iterator[str]:
    middle, low, high = (f"{max(float(f'{value:.2g}'), 1):,.0f}" for value in figures)
    yield f"The effects are spread as if over about {middle} variants ({low} to {high})."
    yield "Effects that are too small for a study of this size may be many more."


def _correlations(results: Results) -> Iterator[str]:
    target = results.config["cohort"]["target"]
    for name, figures in results.genome["correlations"].items():
        yield f"The effects in {name} and in {target} correlate at {with_interval(figures)}."
        if figures[1] > ALIKE:
            yield "So they are much alike."
        elif figures[2] < ALIKE:
            yield "So they mostly differ, and the fit borrows little but where to look."
        else:
            yield "That leaves open how alike they are."


def with_interval(figures: Sequence[float]) -> str:
    return "{} ({} to {})".format(*(number(value, 2) for value in figures))


def genome_methods(results: Results) -> Iterator[str]:
    fit = results.genome
    files = [one["file"] for one in fit["gwas"]]
    outside = f", together with the summary statistics in {in_words(files)}" if files else ""
    yield (
        f"We fitted {fit['variants']:,} common variants jointly to the phenotypes of "
        f"{in_words(fit['populations'])} people{outside}, by a Gibbs sampler with a spike-and-slab "
        "prior, effects that correlate between populations, and linkage from the study's own "
        "genotypes."
    )
    if fit["is_used"]:
        yield "Each person's polygenic score came from a fit without them and their relatives."
    else:
        yield "That score did not predict the phenotype of held-out people, and was not used."

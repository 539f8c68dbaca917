"""The closing table of a run."""

import json

from strifle.cli.display import console, show_notes, show_table
from strifle.config import Config
from strifle.evaluation.comparison import ASSISTED, MEASURE_NAMES, measures_in, recommended
from strifle.method.catalog import LABELS
from strifle.model.saved import load_model
from strifle.report.tables import interval_text, read_metrics


def show_results(config: Config) -> None:
    summary = config.output / "summary"
    header, measures = ["method"], []
    rows: dict[str, list[str]] = {method: [] for method in config.methods}
    metrics = read_metrics(summary / "metrics.tsv") if config.repeats else None
    if metrics is not None and (measures := measures_in(metrics)):
        header += [f"CV {MEASURE_NAMES[measure][0]} (95% interval)" for measure in measures]
        rows = {r["method"]: [interval_text(r, m) for m in measures] for r in metrics.to_dicts()}
    for method in rows.keys() & set(config.saved_models):
        model = load_model(summary / "models" / f"{method}.json")
        used = sum(bool(term.coefficient) for term in model.covariates)
        used += len(model.variant_table())
        rows[method].append(f"{used:,}")

    data = f". Data: {config.report.title}" if config.report.title else ""
    within = f" {config.timeline.within}" if config.timeline else ""
    heading = f"Predicting {config.disease}{within} in the {config.cohort.target} population{data}"
    console.print(f"\n{heading}", style="bold")
    show_table([*header, "terms"], ([LABELS[method], *cells] for method, cells in rows.items()))
    if assisted := [MEASURE_NAMES[name][0] for name in measures if ASSISTED in name]:
        console.print(f"{' and '.join(assisted)}: assisted by the unlabelled people.")
    if measures:
        choice = recommended(read_metrics(config.output / "unmasked/metrics.tsv"))
        advice = LABELS[choice] if choice else "none, as none is shown to be better than guessing"
        console.print(f"Recommended model: {advice}.")
    if config.anchored and config.evaluation.repeats and not measures:
        console.print(
            "Accuracy and absolute risk are unverified: the target has too few reviewed charts.\n"
            "To draw some: strifle review CONFIG --charts 50 --output round1.csv"
        )
    for name, source in json.loads((summary / "transfer.json").read_bytes())["sources"].items():
        verdict = f"STRIFLE {'used' if source['use_source'] else 'did not use'} {name}"
        if source.get("loss_with_source") is not None:
            console.print(
                f"{verdict}: held-out loss {source['loss_with_source']:.3f} with it, "
                f"{source['loss_target_only']:.3f} without (margin needed: {source['margin']:.3f})."
            )
        elif source["use_source"] is not None:
            console.print(f"{verdict}.")
    show_notes((summary / "notes.txt").read_text(encoding="utf-8").splitlines())
    if config.has_phenotypes:
        console.print(f"Each person's phenotype: {config.output / 'people/phenotypes.tsv'}")
        if not config.genotypes:
            console.print(
                "Its FID is the cohort's column FID, or else 0. If your genotypes have other "
                "family IDs, add that column, or name the files in genotypes.path."
            )
    if config.report.min_count:
        unmasked = config.output / "unmasked/report.html"
        console.print(f"With small counts unmasked, and not to be shared: {unmasked}")
    console.print(f"Report: {summary / 'report.html'}")

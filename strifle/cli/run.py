"""`strifle run`: check, run the workflow, and show the results."""

import json
from collections.abc import Sequence
from pathlib import Path

from strifle.cli.databases import read_databases
from strifle.cli.display import console, show_notes, show_table
from strifle.cli.snakemake import run_snakemake, snakemake_command, snakemake_environment
from strifle.config import Config, load_config
from strifle.errors import InputError, collected_notes, suggestion
from strifle.evaluation.comparison import ASSISTED, MEASURE_NAMES, measures_in, recommended
from strifle.method.catalog import LABELS
from strifle.model.saved import load_model
from strifle.report.tables import interval_text, read_metrics
from strifle.runner.catalog import STAGES, WORKFLOW, stage_modules
from strifle.runner.logs import NOTE_HEADING


def run_study(
    path: Path,
    cores: int | None,
    until: str | None = None,
    rerun: str | None = None,
    profile: str | None = None,
    dry_run: bool = False,
    snakemake_args: Sequence[str] = (),
    refresh: bool = False,
) -> None:
    for stage in (until, rerun):
        if stage is not None and stage not in (*STAGES, *stage_modules()):
            raise InputError(f"There is no stage {stage!r}. {suggestion(stage, STAGES)}")
    config = load_config(path)
    if dry_run and (refresh or not all(entry.path.is_dir() for entry in config.databases)):
        console.print("The database would be read first. What runs then depends on what it holds.")
        return
    read_databases(config, refresh)
    command = snakemake_command(WORKFLOW / "Snakefile", config.output, cores, profile)
    targets = _targets(until)
    command += [*targets, "--configfile", str(path.absolute())]
    if rerun:
        command += ["--forcerun", rerun]
    command += snakemake_args

    fits = "all" in targets or "density_ratio" in targets
    warm = not (profile or snakemake_args or dry_run)
    with snakemake_environment(config.output, warm, fits) as environment:
        # Imported only now, so that the other process warms up meanwhile.
        from strifle.cli.check import check_study
        from strifle.cli.dry_run import show_dry_run
        from strifle.cli.run import show_results
        from strifle.stages.report.report import publish_variants

        with collected_notes():  # the stages give the same notes again
            check_study(config)
        if dry_run:
            show_dry_run(command, config.output, environment)
            return
        run = run_snakemake(command, config.output, environment)
    ran = {job.rule for job in run.of_kind("job_info")} if run.of_kind("job_finished") else set()
    if snakemake_args and not ran:
        console.print(run.printed, end="")  # such as the answer to --summary
        return
    if not ran:
        console.print("Nothing to do: everything is up to date.")
    reported = not snakemake_args or "report" in ran
    if "all" in targets and reported:
        show_results(config)
    else:
        show_notes(run.headed(NOTE_HEADING))
        if until == "filter_snps":
            console.print(f"The variants: {publish_variants(config.output)}")
        console.print(f"Results are in {config.output}")


def _targets(until: str | None) -> list[str]:
    if until is None or until == "report":
        return ["all"]
    return STAGES[: STAGES.index(until) + 1] if until in STAGES else [until]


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

# The overview of several studies, and putting all the results in place.
from strifle.stages.publish.overview import Overview
from strifle.stages.publish.report import Report
from strifle.store.output_folder import ask_again_if_unpublished

STAGED = STAGES / "summary"
OVERVIEWS = ["report.html", "notes.txt"]
OVERVIEWS += ["populations.tsv"] * bool(STUDIES) + ["diseases.tsv"] * bool(CONFIG.diseases)
# Any other config's rule draw_report makes these, so this one's names must differ.
PAGE = STAGES if HAS_OVERVIEW else STAGES / "overview"


rule overview:
    """Set the diseases and the populations side by side."""
    input:
        studies=each_study(DrawReport, "ready"),
        people=each_study(ExtractCohort, "people"),
        phenotypes=each_study(OutcomeModels, "phenotypes"),
        anchors=each_study(Transform, "anchor"),
        figures=if_wanted(EstimateDiseases, "figures"),
        notes=shared_so_far("notes"),
        stamps=ancient(shared_so_far("stamp")),
    output:
        summary=[PAGE / "summary" / name for name in OVERVIEWS],
        unmasked=[PAGE / "unmasked" / name for name in OVERVIEWS],
        ready=PAGE / "ready.json",
    log:
        LOGS / "overview.log",
    localrule: True
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **job(
            Overview,
            part_of="report",
            wanted=HAS_OVERVIEW,
            config=CONFIG.without("simulation"),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


MADE = made_so_far()
NAMES = [str(Path(path).relative_to(STAGED)) for path in MADE if STAGED in Path(path).parents]
ask_again_if_unpublished(STAGES / "ready.json", OUTPUT / "unmasked/report.html")
# A study that cannot be fitted has no files, so only the overview's are sure to be there.
PUBLISHED = [name for name in (OVERVIEWS if HAS_OVERVIEW else NAMES) if name != "report.html"]


rule report:
    """Replace summary/ and unmasked/, each at once, now that all their files are made."""
    input:
        summary=as_inputs(STAGED / name for name in NAMES),
        unmasked=as_inputs(path for path in MADE if STAGES / "unmasked" in Path(path).parents),
        phenotypes=as_inputs(path for path in MADE if OUTPUT / "people" in Path(path).parents),
        ready=STAGES / "ready.json",
        current=ancient(as_inputs(path for path in MADE if STAGED not in Path(path).parents)),
    output:
        page=published("report.html"),
        files=[published(name) for name in PUBLISHED],
        unmasked=OUTPUT / "unmasked/report.html",
    log:
        LOGS / "report.log",
    localrule: True
    resources:
        mem_mb=memory(500),
        runtime=minutes(15),
    params:
        **job(
            Report,
            part_of="report",
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"

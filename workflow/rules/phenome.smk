# Every disease of a list: one pass over the events, and the phenotypes in batches.
from strifle.stages.phenome.count_diseases import CountDiseases
from strifle.stages.phenome.disease_surrogates import DiseaseSurrogates
from strifle.stages.phenome.estimate_diseases import EstimateDiseases, batches_for
from strifle.stages.phenome.phenome_people import PhenomePeople
from strifle.stages.phenome.write_diseases import WriteDiseases

PHENOME = STAGES / "phenome"
COUNTED = dict(matrix=PHENOME / "counts/counts.npz", columns=PHENOME / "counts/columns.json")
BATCHES = batches_for(CONFIG.diseases.codes) if CONFIG.diseases else 1


rule count_diseases:
    """Count every disease, and every other code, in one pass over the events."""
    input:
        roster=ROSTER,
        made=made_by_rules(CountDiseases),
    output:
        **COUNTED,
        stamp=PHENOME / "counts/stamp.json",
        notes=PHENOME / "counts/notes.json",
    log:
        LOGS / "count_diseases.log",
    threads: 1 if SMALL else 4
    resources:
        mem_mb=memory(2000, per_mb=4, of=size_of("events"), at_most=32_000),
        runtime=minutes(15, per_gb=10, of=size_of("events")),
    params:
        **job(
            CountDiseases,
            part_of="extract",
            wanted=bool(CONFIG.diseases),
            reads=["events", "codes", "diseases"],
            events=CONFIG.events,
            id=CONFIG.cohort.id,
            counting=CONFIG.surrogates,
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule phenome_people:
    """List each person's population, sex and age. It reruns only if those change."""
    input:
        made=made_by_rules(PhenomePeople),
    output:
        people=PHENOME / "people/people.parquet",
        stamp=PHENOME / "people/stamp.json",
    log:
        LOGS / "phenome_people.log",
    localrule: True
    resources:
        mem_mb=memory(1000, per_mb=10, of=size_of("tables")),
        runtime=minutes(15),
    params:
        **job(
            PhenomePeople,
            part_of="extract",
            wanted=bool(CONFIG.diseases),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule estimate_diseases:
    """Find the signs of a batch of the diseases, and fit their phenotypes with no labels."""
    input:
        **COUNTED,
        people=PHENOME / "people/people.parquet",
    output:
        probabilities=PHENOME / "batches/{batch}.npy",
        figures=PHENOME / "batches/{batch}.parquet",
        notes=PHENOME / "batches/{batch}.notes.json",
    log:
        LOGS / "estimate_diseases/{batch}.log",
    resources:
        mem_mb=memory(1500, per_mb=8, of=input_size("matrix")),
        runtime=minutes(15, per_gb=200, of=input_size("matrix")),
    params:
        **job(
            EstimateDiseases,
            part_of="extract",
            wanted=bool(CONFIG.diseases),
            each=dict(batch=range(BATCHES)),
            batches=BATCHES,
            seed=CONFIG.seed,
            min_count=CONFIG.report.min_count,
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule write_diseases:
    """Write everyone's probability of each disease. It is private, like stages/."""
    input:
        columns=COUNTED["columns"],
        people=PHENOME / "people/people.parquet",
        probabilities=if_wanted(EstimateDiseases, "probabilities"),
        samples=if_wanted(ExtractSamples, "samples"),
    output:
        table=OUTPUT / "people/diseases.tsv",
    log:
        LOGS / "write_diseases.log",
    localrule: SMALL
    threads: 1 if SMALL else 2
    resources:
        mem_mb=memory(1500, per_mb=1, of=input_size("probabilities")),
        runtime=minutes(15, per_gb=10, of=input_size("probabilities")),
    params:
        **job(
            WriteDiseases,
            part_of="report",
            wanted=bool(CONFIG.diseases),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"


rule disease_surrogates:
    """Take one disease's anchor and signs out of the counts, for its study."""
    input:
        **COUNTED,
        roster=ROSTER,
        figures=if_wanted(EstimateDiseases, "figures"),
    output:
        counts=STUDY / "extract/disease/counts.parquet",
        mentions=STUDY / "extract/disease/mentions.parquet",
    log:
        STUDY_LOGS / "disease_surrogates.log",
    localrule: SMALL
    resources:
        mem_mb=memory(1000, per_mb=3, of=input_size("matrix")),
        runtime=minutes(15),
    params:
        **job(
            DiseaseSurrogates,
            part_of="extract",
            wanted=bool(CONFIG.diseases),
            disease=of_study(lambda config: config.diseases.models[0]),
        ),
    shell:
        "{params.python:q} -m strifle.runner {params.task:q} {threads} {log:q}"

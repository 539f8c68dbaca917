"""The synthetic biobank's files."""

from strifle.runner.stage import Files, Stage

FILES = {
    "cohort": "synthetic/cohort.csv",
    "events": "synthetic/events.csv",
    "answers": "synthetic/answers.csv",
    "codes": "synthetic/codes.tsv",
    **{kind: f"synthetic/genotypes.{kind}" for kind in ("bed", "bim", "fam")},
}


class DemoData(Stage):
    def run(self, inputs: Files, outputs: Files) -> None:
        from strifle.demo.synthetic import make_demo
        from strifle.simulation.biobank import write_biobank

        biobank, answers = make_demo(seed=1)
        write_biobank(biobank, {name: outputs.one(name) for name in outputs})
        answers.write_csv(outputs.one("answers"))

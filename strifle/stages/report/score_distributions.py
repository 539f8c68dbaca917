"""How each model's genetic score is spread, and where the study's people lie in ancestry."""

import numpy as np
import polars as pl

from strifle.arrays import Floats, blocks_of
from strifle.model.ancestry import (
    Ancestry,
    Loadings,
    ScoreDistribution,
    clusters_of,
    most_inbreeding,
)
from strifle.runner.stage import Files, Stage
from strifle.store.fits import load_fits
from strifle.store.genotypes import StoredGenotypes
from strifle.store.polygenic import load_genome_weights
from strifle.store.prepared import load_components, load_prior_scaling, load_scaling, study_rows

_MOST_PEOPLE = 50_000


class ScoreDistributions(Stage):
    target: str
    methods: list[str]
    min_count: int

    def run(self, inputs: Files, outputs: Files) -> None:
        population = inputs.read_table("people")["population"].to_numpy().astype(str)
        names, components = load_components(inputs)
        # With components everyone serves, and a percentile is among people of like ancestry.
        rows = np.flatnonzero((population == self.target) | bool(names))
        rows = rows[:: -(-len(rows) // _MOST_PEOPLE)]
        scores, ancestry = self._genetic_scores(inputs, len(population))[rows], None
        distributions = {
            method: ScoreDistribution.fit(own, components[rows]).model_dump()
            for method, own in zip(self.methods, scores.T, strict=True)
            if np.ptp(own)
        }
        if names:
            forms, loadings, most = [components], None, None
            projected = inputs.read_table("projected") if inputs["projected"] else pl.DataFrame()
            if len(projected):  # and not the cohort's own components
                projected = projected[study_rows(inputs)]
                forms.append(projected[names].to_numpy())
                most = most_inbreeding(projected["inbreeding"].to_numpy())
                loadings = Loadings.of(inputs.read_table("loadings"))
            clusters = clusters_of(forms, population, self.min_count)
            ancestry = Ancestry(
                columns=names, loadings=loadings, clusters=clusters, most_inbreeding=most
            ).model_dump()
        outputs.write_json("distributions", {"ancestry": ancestry, "scores": distributions})

    def _genetic_scores(self, inputs: Files, people: int) -> Floats:
        """A column for each method, as `strifle score` would give it."""
        fits = load_fits(inputs, "outcome") | load_fits(inputs, "baselines")
        scaling, kept = load_scaling(inputs), inputs.read_table("verdicts").filter("kept")
        p, coefs = len(scaling.mean), [fits[method].coef for method in self.methods]
        raw = np.array([scaling.to_raw(0, coef[:p])[1] for coef in coefs]).T
        end = p - len(inputs["genome_weights"])
        own = slice(end - len(kept), end)
        weights = raw[own]
        used = weights.any(axis=1)
        variants, means = kept["row"].to_numpy()[used], scaling.mean[own][used]
        stored, scores = (
            StoredGenotypes(inputs["dosages"], study_rows(inputs)),
            np.zeros((people, len(coefs))),
        )
        for run in blocks_of(people, len(variants), 1 << 24) if len(variants) else ():
            dosages = stored.read(variants, run).T
            scores[run] = np.where(np.isnan(dosages), means, dosages) @ weights[used]
        genome = load_genome_weights(inputs)
        if genome is not None:
            # The final weights have seen these people, so their held-out scores stand in. Those
            # have the same slope, and so a variance that is smaller by the weights' multiple.
            spread = inputs.read_json("genome_fit")["multiple"] ** 0.5
            level = genome["per_copy"].dot(genome["mean"]) or 0
            scores += (level + spread * np.load(inputs.one("genome"))) * raw[-1]
        if inputs["prior_terms"]:
            (names, scaling), sums = load_prior_scaling(inputs), inputs.read_table("prior_sums")
            for score, coef in zip(scores.T, coefs, strict=True):
                multiples = zip(names, scaling.to_raw(0, coef[p:])[1], strict=False)
                score += sum(
                    multiple * sums[n].to_numpy() for n, multiple in multiples if n in sums
                )
        return scores

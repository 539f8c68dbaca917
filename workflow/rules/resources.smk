# What a job asks a cluster for. Each retry asks for twice as much.
import math

from strifle.readers.genotypes import listing_megabytes, sample_file
from strifle.runner.user_files import megabytes as file_megabytes
from strifle.store.files import Files
from strifle.store.prepared import features_megabytes

workflow.register_resource("group_slot", 1)


def memory(base, per_mb=0, of=None, at_most=math.inf):
    """Megabytes: `base`, and `per_mb` more for each megabyte of the size `of`."""

    def megabytes(wildcards, input, attempt):
        size = of(wildcards, input) if of else 0
        return math.ceil(min(base + per_mb * size, at_most)) * 2 ** (attempt - 1)

    return megabytes


def minutes(base, per_gb=0, of=None):
    """Minutes: `base`, and `per_gb` more for each gigabyte of the size `of`."""

    def runtime(wildcards, input, attempt, rulename):
        group, size = workflow.get_rule(rulename).group, of(wildcards, input) if of else 0
        # A group's times add up, and Snakemake does not hold their sum to the user's cap.
        asked = math.ceil((base / 4 if group else base) + per_gb * size / 1000) * 2 ** (attempt - 1)
        if group and (cap := workflow.global_resources.get("runtime").value):
            members = sum(each.rule.group == group for each in workflow.dag.jobs)
            return min(asked, max(cap // max(members, 1), 1))
        return asked

    return runtime


def in_turn(wildcards):
    """On a cluster a group's jobs share one slot, so that the group asks for one CPU, and not for
    one for each job that could run at once."""
    return 1 if workflow.non_local_exec or workflow.remote_exec else None


def input_size(*names):
    return lambda wildcards, input: sum(map(Files.of(input).megabytes, names))


def longest_listing(wildcards, input):
    """Of the tables of variants, one of which a job holds in memory at a time."""
    return max(map(listing_megabytes, CONFIG.genotype_files), default=0)


def size_of(*kinds):
    """Of those kinds of the user's files."""
    return lambda wildcards, input: file_megabytes(
        user_files(CONFIG, kinds, wildcards.get("part")).paths
    )


def kinship_size(wildcards, input):
    """The search for relatives holds about 8 kB for each sample, whose line has about 25 bytes."""
    samples = max(file_megabytes([sample_file(path)]) for path in CONFIG.genotype_files)
    return 16 * min(samples, 12) + longest_listing(wildcards, input) / 4


def linkage_size(wildcards, input):
    """Linkage holds about 4 kB for each sample, which takes about 10 bytes in its table."""
    return 35 * input_size("samples")(wildcards, input) + longest_listing(wildcards, input)


def gwas_size(wildcards, input):
    """The memory that its results take, and the linkage that it is fitted to."""
    path = CONFIG.gwas[int(wildcards.part)].path
    text = file_megabytes([path]) * (4 if path.suffix in (".gz", ".bgz", ".zst") else 1)
    return 8 * text + input_size("linkage")(wildcards, input)


def cohort_size(wildcards, input):
    return size_of("tables")(wildcards, input) + input_size("counts", "before")(wildcards, input)


def priors_size(wildcards, input):
    """As text. A compressed file, or a saved model, holds about three times its size."""
    paths = filter(Path.is_file, user_files(CONFIG, ["priors"]).paths)
    packed = (".gz", ".bgz", ".zst", ".json")
    return sum(path.stat().st_size / 1e6 * (3 if path.suffix in packed else 1) for path in paths)


def features_size(wildcards, input):
    """Of the people whom a fit holds in memory: the target, and the sources' labelled."""
    return features_megabytes(Files.of(input))


def density_ratio_size(wildcards, input):
    return features_megabytes(Files.of(input), "people", 200_000)


def source_fit_size(wildcards, input):
    return features_size(wildcards, input) + min(features_megabytes(Files.of(input), "people"), 600)


def anchored_size(wildcards, input):
    """With an anchor, the code rule and the plan of a review read the sources' unlabelled too."""
    return (source_fit_size if CONFIG.anchored else features_size)(wildcards, input)

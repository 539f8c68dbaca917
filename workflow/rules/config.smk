# Reads and checks the config, and settles where the results go.
import os
from contextlib import contextmanager
from pathlib import Path

from snakemake.exceptions import WorkflowError

from strifle.config import config_from
from strifle.errors import InputError
from strifle.settings.databases import hide_passwords
from strifle.runner.logs import ERROR_HEADING
from strifle.runner.one_config import require_one_study, require_same_config
from strifle.runner.user_files import megabytes, user_files
from strifle.store.output_folder import require_own_folder
from strifle.study.studies import studies_of


@contextmanager
def as_workflow_error():
    """Which Snakemake shows without a traceback."""
    try:
        yield
    except InputError as error:
        raise WorkflowError(f"{ERROR_HEADING}{error}") from None


if not config:
    raise WorkflowError("Give a config with --configfile. `strifle init` writes one.")
# A host that overrides a rule reads this file again, and by then `config` has lost its passwords.
CHECKED = vars(workflow).setdefault("strifle_configs", {})
IS_MODULE = workflow.modifier.parent_modifier is not None
with as_workflow_error():
    if id(config) not in CHECKED:
        if not IS_MODULE:
            require_one_study(workflow.config_settings.configfiles)
        require_same_config(workflow.config_settings.configfiles, workflow.is_main_process)
        source = Path(workflow.configfiles[-1] if workflow.configfiles else "config")
        CHECKED[id(config)] = config, config_from(config, source, workflow.configfiles)
        hide_passwords(config)
    CONFIG = CHECKED[id(config)][1]
    STUDIES = studies_of(CONFIG)  # each one's config, if there is an overview of several
    INPUTS = user_files(CONFIG).paths
    if workflow.is_main_process:
        require_own_folder(CONFIG.output, INPUTS)

# With the output folder as its working folder, Snakemake keeps its lock and its record of what
# made each file beside the results, wherever it was started from. A module leaves that to its host.
if not IS_MODULE:

    workdir: str(CONFIG.output)

    # A cap on the time is for each job. Otherwise all the submitted jobs would share it.
    resource_scopes:
        runtime="local",


OUTPUT = Path(os.path.relpath(CONFIG.output.resolve()))
# It is "." unless a host workflow or --directory has chosen the working folder.
if set("{}[*?") & set(str(OUTPUT)):
    raise WorkflowError(
        f"{OUTPUT} would be read as a pattern. Give output a name with no bracket, brace, * or ?."
    )
SIMULATION = CONFIG.simulation
HAS_OVERVIEW = CONFIG.has_overview

# A small study's jobs take seconds, so a cluster is given them in two groups.
SMALL = all(map(Path.is_file, INPUTS)) and megabytes(INPUTS) < 50
# A pass over the genome comes after some jobs of each, which would then wait for one another.
IS_GROUPED = SMALL and not (CONFIG.scans or CONFIG.whole_genome)
EXTRACTION = "extract" if IS_GROUPED and not HAS_OVERVIEW else None
FITS = "fit" if IS_GROUPED else None

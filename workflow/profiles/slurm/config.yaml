# strifle run CONFIG --profile slurm
# For your site's account, partition or limits, copy this folder and pass its path instead.
executor: slurm
jobs: 50
cores: 64  # or each job's threads would be capped at the submit host's
local-cores: 2
retries: 2  # each with twice the memory and time
latency-wait: 60
# resources:  # the most that a job may ask for
#   mem_mb: 32000
#   runtime: 240
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

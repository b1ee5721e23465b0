# @package hydra.launcher
# One array, with a single-threaded task for each job. Add hydra.launcher.partition=... and .account=... as needed.
cpus_per_task: 1
mem_gb: 4
timeout_min: 60
array_parallelism: 64
stderr_to_stdout: true

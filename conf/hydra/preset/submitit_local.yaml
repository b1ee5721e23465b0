# @package hydra.launcher
# A rehearsal of submitit_slurm on this machine.
cpus_per_task: 1
timeout_min: 60
stderr_to_stdout: true

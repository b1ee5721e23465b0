# @package hydra.launcher
# A job takes seconds, so each goes to whichever core is free.
batch_size: 1

# @package _global_
# One solve under the nominal weights.
method: nominal

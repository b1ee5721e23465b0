"""The optimum over all failure states, and its proof."""

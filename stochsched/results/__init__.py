"""What a run returns, and the words for it."""

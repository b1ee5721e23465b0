"""The operator's answer to the owners' requested starts (Fotuhi-Firuzabad et al., 2014)."""

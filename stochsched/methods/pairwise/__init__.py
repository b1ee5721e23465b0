"""The main paper's model as printed, which names each unit's backups."""

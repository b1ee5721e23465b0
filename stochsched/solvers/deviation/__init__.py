"""Schedules that stay near the requested starts."""

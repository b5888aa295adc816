"""Presets, and passes that have not happened."""

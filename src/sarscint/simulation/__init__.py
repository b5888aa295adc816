"""Screens, scenes, receivers and their file writers."""

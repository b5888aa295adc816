"""Expand inputs, run, resume and write, for every instrument."""

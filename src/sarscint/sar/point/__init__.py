"""From a point target to a row."""

"""The power-law likelihood that the instruments share."""

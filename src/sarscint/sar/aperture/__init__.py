"""The signal along the synthetic aperture, and its fit."""

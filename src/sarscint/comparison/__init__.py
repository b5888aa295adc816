"""SAR against GNSS."""

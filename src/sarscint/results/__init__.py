"""Typed records, and their JSON, CSV and NetCDF forms."""

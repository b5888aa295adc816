"""Any image: its layers, geometry, tiles, bands and chips."""

"""One module for each SAR format. A writer takes a path, a header and layers by polarisation."""

"""Many inputs at a time: settings files, workers and the output folder."""

"""From a tile of plain ground to a row."""

"""From a radar image to rows."""

"""The Earth, orbits, time scales and the way of a ray through the screen."""

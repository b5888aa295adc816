"""Recover a screen from the stripes of one image, and take it out (docs/correct.md).

The words of `sarscint.sar.area` are used here too. A place in a screen is named by the line time
and the slant range of the pixel that looks through it at the frame's reference Doppler frequency.
Phases are one-way, in radians at the carrier of the layer from which they were recovered.
"""

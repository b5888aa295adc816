"""Bytes from disks, zips, URLs and open files. Nothing here knows a product format."""

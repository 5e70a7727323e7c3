"""A quarterly or yearly target from a ragged monthly panel."""

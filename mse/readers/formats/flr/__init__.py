"""FLR's objects, from R's own files."""

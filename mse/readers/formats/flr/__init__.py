"""Reading FLR's objects from R's data files."""

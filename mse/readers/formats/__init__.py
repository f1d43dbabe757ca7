"""The file formats of assessment programs, each in a module or folder of its own."""

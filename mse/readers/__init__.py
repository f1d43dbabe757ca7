"""Reading users' tables and the files of stock assessments."""

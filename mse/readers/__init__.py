"""Users' tables and assessment files."""

"""What the report and the AMOEBA page are both made of: tables, chart styles and HTML."""

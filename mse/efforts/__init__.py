"""How several stocks respond to constant efforts: projections, surfaces and optima."""

"""AMOEBAs: how a mixed fishery responds to effort, its optima, and the chart and page."""

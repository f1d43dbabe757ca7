"""Age-structured stocks that eat each other, and fleets that catch several at once."""

"""An analysis in words, as JSON and as a plot."""

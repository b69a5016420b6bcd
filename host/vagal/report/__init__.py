"""Pages for people: the one page builder and plot style, and the report of an analysis."""

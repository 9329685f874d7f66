"""Maps of a run: its nodes on a plane."""

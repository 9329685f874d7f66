"""What a run answers, as plain data, and the mathematics of it."""

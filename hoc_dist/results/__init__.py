"""What a run answers, as data classes."""

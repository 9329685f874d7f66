"""The quality of groups, beside the methods that people run today."""

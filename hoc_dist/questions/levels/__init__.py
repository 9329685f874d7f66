"""The overlap function, and the resolutions that are worth a look."""

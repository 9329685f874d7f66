"""The public functions: thin shells over the engine."""

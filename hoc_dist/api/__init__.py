"""The public functions and `Run`: thin shells over the pipeline and the questions."""

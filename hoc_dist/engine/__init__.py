"""The only code that knows the scheduler."""

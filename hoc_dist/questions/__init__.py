"""Asking a finished store. Each question has a folder or a file, and all share one cache."""

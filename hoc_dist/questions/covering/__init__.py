"""Exact coverings: the pairs within delta, their components, and their maximal cliques."""

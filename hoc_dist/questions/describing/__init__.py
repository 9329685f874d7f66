"""What each group is: the traits that set it apart, and the name that it was given."""

from hoc_dist.questions.describing.find import Describer, traits

__all__ = ["Describer", "traits"]

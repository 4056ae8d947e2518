"""What a COMPOP link can do at best: resolution, link budgets and Cramér-Rao bounds."""

from compop.analysis.bounds import Bound, cramer_rao_bound

__all__ = ["Bound", "cramer_rao_bound"]

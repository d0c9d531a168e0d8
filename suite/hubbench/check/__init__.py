"""A schedule against the hub's own physics. Nothing here comes from the code that builds models."""

from hubbench.check.audit import TOLERANCE, Verdict, check
from hubbench.check.laws import Laws

__all__ = ["TOLERANCE", "Laws", "Verdict", "check"]

"""A schedule against the hub's own physics. Nothing here comes from the code that builds models."""

from hubbench.check.audit import check
from hubbench.check.laws import Laws
from hubbench.check.verdict import TOLERANCE, Verdict

__all__ = ["TOLERANCE", "Laws", "Verdict", "check"]

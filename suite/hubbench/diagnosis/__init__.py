"""Why a hub has no optimum."""

from hubbench.diagnosis.explanation import explain

__all__ = ["explain"]

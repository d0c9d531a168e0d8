"""A hub that is solved under caps which nothing proves harmless, and what the answer then says of the hub."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hubbench.backends.solution import OWN, Solution
from hubbench.formulation.model import curve_model
from hubbench.formulation.reach import Reach
from hubbench.methods.open_bound import open_bound
from hubbench.methods.penalties import Outcome
from hubbench.methods.switched import Key, Switched
from hubbench.search.target import Target


@dataclass(frozen=True, eq=False)
class Restriction:
    """`reach` is `proven` with caps on the `loose` flows and sizes. `lp_bound` holds without them.

    A schedule under the caps is a schedule of the hub. A solver's bound, or its `infeasible`, is not about the hub.
    """

    switched: Switched
    proven: Reach
    reach: Reach
    loose: Sequence[Key]
    lp_bound: float
    target: Target

    @property
    def warning(self) -> str:
        hub, stated = self.switched.hub, self.switched.limits(Reach())
        key = max(self.loose, key=stated.__getitem__)
        what = f"the largest size of {key}" if isinstance(key, str) else f"the limit of {key.component}"
        return (
            f"Nothing keeps a schedule away from {what}, {stated[key]:.3g}, and that is too far from the typical flow "
            f"of {hub.typical_flow:.3g} {hub.power_unit} for a solver to resolve. Give it a realistic limit."
        )

    def qualify(self, outcome: Outcome) -> Outcome:
        found, target = outcome.solution, outcome.target
        if found.status == "infeasible":
            bound, rests_on = self._bound(math.inf)
            found = replace(found, rests_on=rests_on)
            if bound < math.inf:
                found = Solution("no_solution", message=f"No schedule was found, and none is ruled out. {self.warning}")
        elif found.x is None or found.bound == -math.inf:
            found = replace(found, bound=min(found.bound, self.lp_bound), rests_on=OWN)
        else:
            cutoff = found.cost - target.tolerance(found.cost)
            # The solver's bound holds under the caps. The hub's optimum is no higher, so it is a bound at best.
            bound, rests_on = self._bound(min(cutoff, found.bound))
            found = replace(found, bound=min(bound, found.bound), rests_on=rests_on)
            if bound < min(cutoff, outcome.solution.bound):
                status = "local_optimum" if found.status == "optimal" else found.status
                found = replace(found, status=status, warnings=(*found.warnings, self.warning))
        return outcome._replace(solution=found)

    def _bound(self, cutoff: float) -> tuple[float, str]:
        if self.lp_bound >= cutoff:
            return self.lp_bound, OWN
        try:
            model, layout = curve_model(self.switched.hub, self.switched.curves, self.proven)
            return max((self.lp_bound, OWN), open_bound(model, layout, self.target, cutoff), key=lambda pair: pair[0])
        except MemoryError:
            return self.lp_bound, OWN

"""hubbench on a hub as users write it, against SCIP on its well-scaled twin."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import highspy
import pyscipopt

import hubbench
import oracle
from hubbench.backends.inventory import version_of
from hubbench.errors import UnavailableError
from hubbench.export.files import model_file
from hubbench.options import Options
from writings import Writing, hub_case

GAP, SECONDS = 1e-6, 5

ORDINARY_PENALTY = 1e6
"""Up to this, SCIP takes a penalty as it is. Above it, the twin first pays as little of it as it can."""

_UNIT = 1000
"""A penalty of this much per MWh costs 1 for each kWh."""

SOLVED_AGAIN = "(twin solved again)"
_CAUTIOUS = {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "presolving/donotmultaggr": True}

WAYS = {
    "lp": [{}, {"backend": "scip"}, {"export": ".mps"}, {"backend": "pyomo:cbc"}],
    "milp": [
        {"reduce": False},
        {"encoding": "logarithmic"},
        {"backend": "scip", "encoding": "sos2", "reduce": False},
        {"export": ".lp"},
        {"encoding": "convex-combination", "reduce": False},
        {"backend": "scip"},
        {"encoding": "zigzag", "reduce": False},
        {"backend": "pyomo:cbc", "reduce": False},
        {"encoding": "multiple-choice"},
    ],
    "certified": [{"reduce": False}, {"method": "nlp"}, {"method": "nlp", "backend": "scip"}],
}
"""Each hub is solved in its method's default way, and in one of these."""

METHODS = ("milp", "certified", "milp", "lp", "certified")


class Optimum(NamedTuple):
    cost: float
    error: float


class Comparison(NamedTuple):
    """`verdict` is `agrees`, `unproven` (the right answer, with a warning in place of a proof) or `disagrees`."""

    way: str
    verdict: str
    detail: str


def compare(seed, *, external=True):
    """`external` allows solvers that run as programs of their own."""
    method, writing, turn = METHODS[seed % len(METHODS)], Writing.random(seed), seed // len(METHODS)
    segments = 1 + seed % 7 % 3
    expected = twin_optimum(seed, method, segments, writing)
    hub = hubbench.build_case(hub_case(seed, method, writing))
    other = WAYS[method][turn % len(WAYS[method])]
    if ":" in other.get("backend", "") and not (external and _installed(other["backend"])):
        other = {}
    for way in [{}, other] if other else [{}]:
        options = {"method": method, "segments": segments, "gap": GAP, "time_limit": SECONDS} | way
        label = " ".join([options["method"], *(f"{key}={value}" for key, value in way.items() if key != "method")])
        judge = partial(_judge_export, currency=writing.currency) if "export" in way else _judge_solve
        verdict, detail = judge(hub, dict(options), expected)
        if verdict == "disagrees":
            # SCIP itself sometimes cuts off the twin's optimum. A cheaper schedule of its own shows that.
            second = twin_optimum(seed, method, segments, writing, cautious=True)
            if second is not None and (expected is None or second.cost < expected.cost - expected.error):
                expected, label = second, f"{label} {SOLVED_AGAIN}"
                verdict, detail = judge(hub, dict(options), expected)
        yield Comparison(label, verdict, f"{detail}; the twin has {expected and expected.cost}")


def twin_optimum(seed, method, segments, writing, *, cautious=False):
    """In the writing's currency. None if the hub is infeasible."""
    twin, penalty = Writing(), writing.penalty

    def model(price):
        return oracle._Oracle(hub_case(seed, method, replace(twin, penalty=price)), method, segments).model

    scip, paid = model(penalty if penalty <= ORDINARY_PENALTY else _UNIT), 0.0
    if cautious:
        scip.setParams(_CAUTIOUS)
    ordinary = scip.getObjective() + scip.getObjoffset()
    if penalty > ORDINARY_PENALTY:
        dearer = model(2 * _UNIT)
        # The two models have the same variables, so the difference of their costs is what the penalty is paid on.
        pairs = zip(scip.getVars(), dearer.getVars(), strict=True)
        amount = pyscipopt.quicksum((y.getObj() - x.getObj()) * x for x, y in pairs if y.getObj() != x.getObj())
        amount += dearer.getObjoffset() - scip.getObjoffset()
        ordinary -= amount
        if (least := _minimum(scip, amount)) is None:
            return None
        least = 0.0 if abs(least) < 1e-5 else least
        scip.addCons(amount <= least * (1 + 1e-8))
        paid = least * penalty / _UNIT
    if (rest := _minimum(scip, ordinary)) is None:
        return None
    # SCIP's flows are good to about 1e-6 kW, which shows at a penalty's price.
    error = 1e-5 * max(abs(paid + rest), 1) + 1e-9 * penalty * (bool(paid) or penalty <= ORDINARY_PENALTY)
    return Optimum((paid + rest) * writing.currency, error * writing.currency)


def _minimum(scip, objective):
    scip.setObjective(objective)
    scip.setParams({"limits/time": SECONDS, "limits/gap": GAP / 10, "numerics/feastol": 1e-8})
    scip.optimize()
    value = scip.getPrimalbound() if scip.getNSols() else None
    scip.freeTransform()
    return value


def _judge_solve(hub, options, expected):
    result = hubbench.solve(hub, **options)
    detail = f"{result.status}, {result.lower_bound} to {result.cost}. {result.message or ' '.join(result.warnings)}"
    if expected is None or result.cost is None:
        return "agrees" if expected is None and result.status == "infeasible" else "disagrees", detail
    cost, error = expected
    if result.cost < cost - error or (result.lower_bound is not None and result.lower_bound > cost + error):
        return "disagrees", detail
    if options["method"] == "nlp" and "backend" not in options:  # a local solver promises only a schedule
        return "agrees", detail
    if result.cost > cost + error:
        return "disagrees", detail
    return "agrees" if result.status == "optimal" else "unproven", detail


def _judge_export(hub, options, expected, currency):
    """HiGHS reads the file. Its tolerances are absolute, so it is given the costs in the twin's money."""
    suffix, highs = options.pop("export"), highspy.Highs()
    written = model_file(hub, Options.of(**options), suffix)
    highs.silent()
    highs.setOptionValue("mip_rel_gap", GAP)
    highs.setOptionValue("mip_abs_gap", 0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix}")
        path.write_bytes(written.content)
        highs.readModel(str(path))
    lp = highs.getLp()
    lp.col_cost_, lp.offset_ = lp.col_cost_ / currency, lp.offset_ / currency
    highs.passModel(lp)
    highs.run()
    status, cost = highs.getModelStatus().name, highs.getObjectiveValue() * currency
    right = "Infeasible" in status if expected is None else abs(cost - expected.cost) <= expected.error
    return "agrees" if right else "disagrees", f"{status}, {cost}. {' '.join(written.warnings)}"


def _installed(backend):
    try:
        return bool(version_of(backend))
    except UnavailableError:
        return False

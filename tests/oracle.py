"""A second model of a case, written for SCIP straight from its keys. It shares no code with hubbench.

It reads series as numbers and lists, in kW and per MWh. A bill with a `min` must name its peaks and totals.
"""

import itertools
import math

import numpy as np
import pyscipopt as scip
from numpy.polynomial import Polynomial
from scipy.interpolate import PchipInterpolator, PPoly
from scipy.optimize import linprog

total = scip.quicksum


def optimum(case, method, segments=1, seconds=60):
    """The lower bound and the best cost of `lp`, `milp` or (any other method) the true problem. None if infeasible."""
    model = _Oracle(case, method, segments if method == "milp" else 1).model
    model.setParams({"limits/time": seconds, "limits/gap": 1e-6, "numerics/feastol": 1e-7})
    model.optimize()
    return None if model.getStatus() == "infeasible" else (model.getDualbound(), model.getPrimalbound())


def _joined(points, straight=False):
    x, y = np.array(sorted(map(list, points)), dtype=float).T
    return PPoly([np.diff(y) / np.diff(x), y[:-1]], x) if straight else PchipInterpolator(x, y)


def _polynomial(terms):
    return lambda x: sum(float(c) * x**n if n else float(c) for n, c in enumerate(terms))


class _BySize:
    def __init__(self, rows, reference):
        self.rows, self.reference = rows, reference

    def __call__(self, x, size=None):
        size = self.reference if size is None else size
        return sum(
            _polynomial(row)(size) * _polynomial([0] * i + [1])(x / self.reference) for i, row in enumerate(self.rows)
        )


class _Oracle:
    def __init__(self, case, method, segments):
        self.model, self.method, self.segments = scip.Model(), method, segments
        self.model.hideOutput()
        self.add, self.exact = self.model.addCons, method not in ("lp", "milp")
        time = case["time"]
        self.steps, self.hours = range(time["steps"]), time.get("step_hours", 1)
        self.period = time.get("period_steps", time["steps"])
        self.weights = self.series(time, "weights", 1)
        self.costs, self.givers, self.takers, self.ends = [], [], [], {}
        self.holders, self.ratios = [], []
        for name, table in case["inputs"].items():
            self.purchase(name, table)
        for name, table in case["outputs"].items():
            self.delivery(name, table)
        for name, table in case.get("converters", {}).items():
            for number in range(table.get("count", 1)):
                self.converter((name, f"{name}_{number + 1}"), table)
        for name, table in case.get("storages", {}).items():
            self.store(name, table)
        self.billed, self.charges = {}, {}
        for name, table in case["inputs"].items():
            if "peak_price" in table:
                self.peak(name, {"input": name, "price": table["peak_price"], "periods": table.get("peak_periods", 0)})
        for name, table in case.get("peaks", {}).items():
            self.peak(name, table)
        for name, table in case.get("totals", {}).items():
            self.total(name, table)
        for table in case.get("bills", {}).values():
            self.bill(table, case["inputs"][table["input"]])
        for table in case.get("reserves", {}).values():
            self.reserve(table)
        self.connect()
        self.model.setObjective(total(self.costs))

    def series(self, table, key, default=0):
        return np.broadcast_to(table.get(key, default), len(self.steps)).astype(float).tolist()

    def variable(self, lower=0, upper=None):
        return self.model.addVar(lb=lower, ub=None if upper == math.inf else upper)

    def binary(self):
        return self.model.addVar(vtype="B")

    def port(self, names, carrier, gives, table=None):
        flows = [self.variable() for _ in self.steps]
        (self.givers if gives else self.takers).append((names, carrier, flows, (table or {}).get("to")))
        return flows

    def connect(self):
        arriving = [[] for _ in self.takers]
        for giver, carrier, flows, to in self.givers:
            leaving = []
            for n, (taker, taken, _, to_self) in enumerate(self.takers):
                if taken == carrier and (taker != giver or to_self) and (to is None or set(taker) & set(to)):
                    leaving.append([self.variable() for _ in self.steps])
                    arriving[n].append(leaving[-1])
            for t in self.steps:
                self.add(flows[t] == total(branch[t] for branch in leaving))
        for (_, _, flows, _), branches in zip(self.takers, arriving, strict=True):
            for t in self.steps:
                self.add(flows[t] == total(branch[t] for branch in branches))

    def pay(self, flows, table, key, sign=1):
        for flow, price, weight in zip(flows, self.series(table, key), self.weights, strict=True):
            self.costs.append(sign * price * weight * self.hours / 1000 * flow)

    def sized(self, table, reference):
        """The multiple of the reference size, its largest value, and whether the component is built."""
        if "size" not in table:
            return 1, 1, 1
        keys = table["size"]
        choices = [choice for choice in keys.get("choices", []) if choice]
        least, most = (min(choices), max(choices)) if choices else (keys.get("min", 0), keys["max"])
        price = _joined(keys["cost_points"]) if "cost_points" in keys else None
        price = price or (lambda size: keys.get("price", 0) * size ** keys.get("exponent", 1))
        size, built, fixed = self.variable(0, most), 1, keys.get("fixed_cost", 0)
        if self.method == "lp":
            least, low = (0, 0) if keys.get("optional", True) else (least, fixed + float(price(least)))
            self.add(size >= least)
            investment = low + (fixed + float(price(most)) - low) / (most - least or 1) * (size - least)
        else:
            built = self.binary() if keys.get("optional", True) else 1
            if choices:
                picks = [self.binary() for _ in choices]
                self.add(total(picks) == built)
                self.add(size == total(pick * choice for pick, choice in zip(picks, choices, strict=True)))
                paid = total(pick * float(price(choice)) for pick, choice in zip(picks, choices, strict=True))
            else:
                (paid,) = self.along([price], least, most, size, built, 1)
            investment = fixed * built + paid
        share = 1
        if "years" in keys:
            i, years = keys.get("interest", 0), keys["years"]
            annuity = i / (1 - (1 + i) ** -years) if i else 1 / years
            share = (annuity + keys.get("upkeep", 0)) * sum(self.weights) * self.hours / 8760
        self.costs.append(share * investment)
        return size / reference, most / reference, built

    def along(self, functions, lower, upper, x, scale, largest, running=None):
        """scale f(x / scale) for each function, true or in equal segments. `running` is (state, size)."""
        if not self.exact:
            grid = np.linspace(lower, upper, self.segments + 1).tolist()
            shares = [self.variable() for _ in grid]
            self.add(total(shares) == scale)
            self.add(x == total(share * at for share, at in zip(shares, grid, strict=True)))
            if self.segments > 1:
                picks = [self.binary() for _ in grid[1:]]
                self.add(total(picks) == 1)
                for n, share in enumerate(shares):
                    self.add(share <= largest * total(picks[max(n - 1, 0) : n + 1]))
            return [total(share * float(f(at)) for share, at in zip(shares, grid, strict=True)) for f in functions]
        load, flows = self.variable(lower, upper), []
        self.add(x == scale * load)
        for f in functions:
            value, flow = self.variable(None), self.variable(None)
            if isinstance(f, _BySize):
                self.add(value == f(load, running[1]))
                self.add(flow == running[0] * value)
            else:
                self.add(value == (self.piecewise(f, load) if isinstance(f, PPoly) else f(load)))
                self.add(flow == scale * value)
            flows.append(flow)
        return flows

    def piecewise(self, f, x):
        picks, position, value = [], 0, 0
        for (start, end), terms in zip(itertools.pairwise(f.x.tolist()), f.c.T, strict=True):
            pick, share = self.binary(), self.variable(0, 1)
            self.add(share <= pick)
            picks.append(pick)
            position += start * pick + (end - start) * share
            scaled = terms[::-1] * (end - start) ** np.arange(len(terms))
            value += float(scaled[0]) * pick + _polynomial([0, *scaled[1:]])(share)
        self.add(total(picks) == 1)
        self.add(x == position)
        return value

    def purchase(self, name, table):
        flows = self.ends[name] = self.port((name,), table["carrier"], True, table)
        k, _, _ = self.sized(table, 1)
        for flow, least, most in zip(flows, self.series(table, "min"), self.series(table, "max", np.inf), strict=True):
            self.add(flow >= k * least)
            if most < np.inf:
                self.add(flow <= k * most)
        limits = self.series(table, "max", 1e5)
        self.holders.append(((name,), [table["carrier"]], False, lambda t, *_: k * limits[t] - flows[t]))
        self.pay(flows, table, "price")

    def delivery(self, name, table):
        flows = self.ends[name] = self.port((name,), table["carrier"], False)
        for flow, demand, most in zip(
            flows, self.series(table, "demand"), self.series(table, "max", np.inf), strict=True
        ):
            if "demand" in table:
                self.add(flow == demand)
            elif most < np.inf:
                self.add(flow <= most)
        self.pay(flows, table, "price", -1)

    def billing_periods(self, table):
        """The steps of each, in the order in which they begin."""
        labels = self.series(table, "periods")
        return [[t for t in self.steps if labels[t] == label] for label in dict.fromkeys(labels)]

    def highest(self, values, least=0):
        value = self.variable(least)
        for each in values:
            self.add(value >= each)
        return value

    def in_tiers(self, amount, table, step, peak=None):
        """What lies below each tier is the least of the amount and its start, by indicator constraints."""

        def at(value):
            return self.series({"": value}, "")[step]

        tiers = table.get("tiers", [[0, table.get("price", 0)]])
        tiers = [tier if isinstance(tier, dict) else dict(zip(("from", "price"), tier, strict=True)) for tier in tiers]
        below = [0]
        for tier in tiers[1:]:
            ends = [amount, *([at(tier["from"])] if "from" in tier else [])]
            ends += [at(tier["hours"]) * peak] if "hours" in tier else []
            below.append(least := self.variable(None))
            self.add(total(picks := [self.binary() for _ in ends]) == 1)
            for end, pick in zip(ends, picks, strict=True):
                self.add(least <= end)
                self.model.addConsIndicator(end - least <= 0, pick)
        parts = itertools.pairwise([*below, amount])
        return total(at(tier["price"]) * (end - start) for tier, (start, end) in zip(tiers, parts, strict=True))

    def peak(self, name, table):
        flows, when, ratchet = self.ends[table["input"]], self.series(table, "when", 1), table.get("ratchet", {})
        measured, marked = list(table.get("earlier", [])), self.series(ratchet, "when")
        for steps in self.billing_periods(table):
            others = measured[-ratchet["periods"] :] if "periods" in ratchet else itertools.compress(flows, marked)
            others = [ratchet["share"] * other for other in others]
            measured.append(self.highest(flows[t] for t in steps if when[t]))
            billed = self.billed[name, steps[0]] = self.highest([measured[-1], *others], table.get("min", 0))
            self.charge(("peaks", name, steps[0]), self.in_tiers(billed, table, steps[0]))

    def total(self, name, table):
        for steps in self.billing_periods(table):
            amount = total(
                self.series(table["per"], end)[t] * self.weights[t] * self.hours * self.ends[end][t]
                for end in table["per"]
                for t in steps
            )
            self.add(self.variable(table.get("min"), table.get("max")) == amount)
            peak = self.billed.get((table.get("peak"), steps[0]))
            self.charge(("totals", name, steps[0]), self.in_tiers(amount, table, steps[0], peak))

    def charge(self, place, money):
        self.charges[place] = money
        self.costs.append(money)

    def bill(self, table, source):
        flows, prices = self.ends[table["input"]], self.series(table if "price" in table else source, "price")
        for steps in self.billing_periods(table):
            self.costs.append(fixed := self.series(table, "fixed")[steps[0]])
            if "min" in table:
                energy = total(prices[t] / 1000 * self.hours * self.weights[t] * flows[t] for t in steps)
                named = (money for (kind, name, t), money in self.charges.items() if name in table[kind] and t in steps)
                self.costs.append(self.highest([self.series(table, "min")[steps[0]] - fixed - energy - total(named)]))

    def reserve(self, table):
        carrier, named = table["carrier"], set(np.atleast_1d(table.get("from", [])))
        for t, demand in enumerate(self.series(table, "demand")):
            spare = [
                of(t, carrier, table.get("hours", self.hours))
                for names, carriers, unasked, of in self.holders
                if carrier in carriers and (named & set(names) if named else unasked)
            ]
            if demand > 0:
                self.add(total(spare) + self.variable(0, 0) >= demand)

    def converter(self, names, table):
        taken = self.port(names, table["input"], False)
        given = {carrier: self.port(names, carrier, True, keys) for carrier, keys in table["outputs"].items()}
        drive = taken if "max_input" in table else given[table.get("rated", next(iter(given)))]
        least, most = self.load_range(table)
        curves = self.curves(names, table, taken, given, drive, most)
        stateful = ("start_cost", "stop_cost", "running_cost", "min_up_hours", "min_down_hours")
        switchable = least > 0 or any(map(table.get, stateful)) or "start_ramp" in table or "stop_ramp" in table
        switchable |= "max_starts" in table or "cold_start" in table
        switchable |= any(f(0.0) != 0 for _, f, _ in curves) or table.get("input_quadratic", {}).get("f", 0) != 0
        switchable &= not table.get("always_on")
        k, largest, built = self.sized(table, most)
        states, scales, stretch = [], [], self.series(table, "capacity_scale", 1)
        for t, available in enumerate(self.series(table, "availability", 1)):
            on, scale = built, k
            if switchable:
                scale = self.variable()
                self.add(scale <= k)
            if switchable and self.method != "lp":
                on = self.binary()
                self.add(on <= built)
                self.add(scale <= largest * on)
                self.add(scale >= k - largest * (1 - on))
            states.append(on)
            scales.append(k if self.method == "lp" else scale)
            self.add(drive[t] >= stretch[t] * least * scale)
            self.add(drive[t] <= stretch[t] * most * scale)
            self.add(drive[t] <= stretch[t] * available * most * k)
            if "region" in table:
                fuel = self.fuel(table, *(flows[t] / stretch[t] for flows in given.values()), scale, largest)
                self.add(taken[t] == self.series(table, "input_factor", 1)[t] * stretch[t] * fuel)
            functions = [f for _, f, _ in curves]
            if self.method == "lp" or not functions:
                values = [float(f(most)) / most * drive[t] for f in functions]
            else:
                values = self.along(functions, least, most, drive[t] / stretch[t], scale, largest, (on, k * most))
                values = [stretch[t] * value for value in values]
            for (flows, _, factor), value in zip(curves, values, strict=True):
                self.add(flows[t] == factor[t] * value)

        def spare(t, carrier, _):
            load, scale = max(most * self.series(table, "availability", 1)[t], least * (self.method != "lp")), scales[t]

            def at_top(flows):
                if flows is drive:
                    return load * scale
                for own, f, factor in curves:
                    if own is flows and self.method == "lp":
                        return factor[t] * float(f(most)) / most * load * scale
                    if own is flows:
                        running = states[t], k * most
                        x = self.variable()
                        self.add(x == load * scale)
                        return factor[t] * self.along([f], least, most, x, scale, largest, running)[0]
                if "region" in table:
                    (p, q), one = np.transpose(table["region"]), np.ones((1, len(table["region"])))
                    return -linprog(-q, [p], [max(load, least)], one, [1]).fun * scale
                ratios, of = next((ratios, of) for own, ratios, of in self.ratios if own is flows)
                return float(ratios[t]) * at_top(of)

            return stretch[t] * at_top(given[carrier]) - given[carrier][t]

        self.holders.append((names, given, True, spare))
        self.pay(drive, table, "variable_cost")
        if self.method != "lp" or not switchable:
            self.operating_rules(table, drive, states, k, built, largest * most * max(1, *stretch))

    @staticmethod
    def load_range(table):
        if "region" in table:
            return min(p for p, _ in table["region"]), max(p for p, _ in table["region"])
        side = "input" if "max_input" in table else "output"
        firsts = [keys["efficiency_points"][0][0] for keys in table["outputs"].values() if "efficiency_points" in keys]
        most = table[f"max_{side}"]
        return table.get(f"min_{side}", max(firsts, default=0) * most), most

    def curves(self, names, table, taken, given, drive, most):
        """Each dependent flow with its function and factor. Fixed ratios are added as they are found."""
        straight = table.get("join") == "straight"

        def function(keys, prefix=""):
            if f"{prefix}points" in keys:
                return _joined(keys[f"{prefix}points"], straight)
            if f"{prefix}size_polynomial" in keys:
                return _BySize(keys[f"{prefix}size_polynomial"], most)
            return _polynomial(keys[f"{prefix}polynomial"]) if f"{prefix}polynomial" in keys else None

        def proportional(flows, ratios, of):
            self.ratios.append((flows, ratios, of))
            for t in self.steps:
                self.add(flows[t] == float(ratios[t]) * of[t])

        input_factor = self.series(table, "input_factor", 1)
        curves = [(taken, function(table, "input_"), input_factor)]
        for carrier, keys in table["outputs"].items():
            flows, factor = given[carrier], self.series(keys, "factor", 1)
            sheet = keys.get("efficiency_points")
            if "efficiency" in keys and flows is drive:
                proportional(taken, np.divide(input_factor, self.series(keys, "efficiency")), drive)
            elif "efficiency" in keys:
                proportional(flows, np.multiply(factor, self.series(keys, "efficiency")), taken)
            elif sheet and flows is drive:
                curves.append((taken, _joined([(s * most, s * most / e) for s, e in sheet], straight), input_factor))
            elif sheet:
                curves.append((flows, _joined([(s * most, s * most * e) for s, e in sheet], straight), factor))
            else:
                curves.append((flows, function(keys), factor))
        for carrier, keys in table.get("auxiliary", {}).items():
            flows = self.port(names, carrier, False, {"to": names})
            if "ratio" in keys:
                proportional(flows, self.series(keys, "ratio"), drive)
            curves.append((flows, function(keys), [1] * len(self.steps)))
        return [curve for curve in curves if curve[1] is not None]

    def fuel(self, table, p, q, scale, largest):
        """Of an adjustable-ratio unit, by completing the square in P."""
        a, b, c, d, e, f = (table["input_quadratic"].get(key, 0) for key in "abcdef")
        shares = [self.variable() for _ in table["region"]]
        self.add(total(shares) == scale)
        for axis, flow in enumerate((p, q)):
            self.add(flow == total(share * corner[axis] for share, corner in zip(shares, table["region"], strict=True)))
        m, fuel = c / (2 * a) if c else 0, 0
        for (u, v), terms in (((1, m), [f, d, a]), ((0, 1), [0, e - m * d, b - a * m * m])):
            reach = [u * corner[0] + v * corner[1] for corner in table["region"]]
            fuel += self.along([_polynomial(terms)], min(reach), max(reach), u * p + v * q, scale, largest)[0]
        return fuel

    def operating_rules(self, table, drive, on, k, built, big):
        was_on = bool(table.get("initially_on"))
        times = {True: table.get("min_up_hours", 0), False: table.get("min_down_hours", 0)}
        starts, limit = [], table.get("max_starts", len(self.steps))
        limit = limit if isinstance(limit, dict) else {"starts": limit, "per_hours": math.inf}
        for t in self.steps:
            at = t % self.period
            before = on[t - 1] if at else was_on * built
            if "ramp" in table and at:
                most = k * table["ramp"] * self.hours + big * (2 - on[t] - before)
                self.add(drive[t] - drive[t - 1] <= most)
                self.add(drive[t - 1] - drive[t] <= most)
            if "ramp" in table and "initial_load" in table and not at:
                most = k * table["ramp"] * self.hours + big * (1 - on[t])
                self.add(drive[t] - k * table["initial_load"] <= most)
                self.add(k * table["initial_load"] - drive[t] <= most)
            if self.method == "lp":
                continue
            start, stop, state = self.variable(), self.variable(), self.variable()
            self.add(state == on[t])
            self.add(start >= state - before)
            self.add(stop >= before - state)
            money = table.get("start_cost", 0) * start + table.get("stop_cost", 0) * stop
            starts.append(start)
            self.add(
                total(starts[t - n] for n in range(at + 1) if n * self.hours < limit["per_hours"]) <= limit["starts"]
            )
            if cold := table.get("cold_start"):
                ran = [on[t - 1 - n] for n in range(at) if n * self.hours <= cold["after_hours"]]
                idle = at * self.hours + (0 if was_on else table.get("initial_hours", math.inf))
                if idle > cold["after_hours"]:
                    self.add((is_cold := self.variable()) >= state - total(ran))
                    money += (cold["cost"] - table.get("start_cost", 0)) * is_cold
            self.costs.append(self.weights[t] * (money + table.get("running_cost", 0) * self.hours * state))
            if "start_ramp" in table:
                self.add(drive[t] <= k * table["start_ramp"] + big * before)
            if "stop_ramp" in table:
                self.add(
                    (drive[t - 1] if at else k * table.get("initial_load", 0)) <= k * table["stop_ramp"] + big * state
                )
            if at * self.hours + table.get("initial_hours", math.inf) < times[was_on] - 1e-9:
                self.add(state == was_on * built)
            for later in range(1, self.period - at):
                if later * self.hours < times[True] - 1e-9:
                    self.add(start <= on[t + later])
                if later * self.hours < times[False] - 1e-9:
                    self.add(stop <= 1 - on[t + later])

    def store(self, name, table):
        charge, discharge = (self.port((name,), table["carrier"], gives, table if gives else None) for gives in (0, 1))
        k, largest, _ = self.sized(table, table["capacity"])
        floor, loss = self.series(table, "min_level"), self.series(table, "loss_per_hour")
        usable = []

        def spare(t, _, hours):
            share, most = self.variable(), table["max_discharge"]
            at = most / 2 if self.method == "lp" and table.get("efficiency_basis") == "marginal" else most
            self.add(share <= k * most * self.series(table, "availability", 1)[t] + charge[t] - discharge[t])
            self.add(share <= usable[t] * float(Polynomial(table.get("discharge_efficiency", 1))(at)) / hours)
            return share

        self.holders.append(((name,), [table["carrier"]], True, spare))
        for t, available in enumerate(self.series(table, "availability", 1)):
            if t % self.period == 0:
                first = level = self.variable()
                self.add(first <= k * table["capacity"])
                self.add(first == k * table["initial_level"] if "initial_level" in table else first >= k * floor[t])
            gain = 0
            for flow, side, sign in ((charge[t], "charge", 1), (discharge[t], "discharge", -1)):
                most = table[f"max_{side}"]
                self.add(flow <= k * most * available)
                eta = Polynomial(table.get(f"{side}_efficiency", 1)).trim()
                if eta.degree():
                    law = self.store_law(eta, sign, table.get("efficiency_basis"), most)
                    gain += sign * self.along([law], 0, most, flow, k, largest)[0]
                else:
                    gain += sign * float(eta.coef[0]) ** sign * flow
            if table.get("exclusive") and self.method != "lp":
                charging = self.binary()
                self.add(charge[t] <= largest * table["max_charge"] * charging)
                self.add(discharge[t] <= largest * table["max_discharge"] * (1 - charging))
            level, before = self.variable(), level
            self.add(level == before * (1 - loss[t]) ** self.hours + self.hours * gain)
            self.add(level >= k * floor[t])
            usable.append(level - k * floor[t])
            self.add(level <= k * table["capacity"])
            if (t + 1) % self.period == 0:
                final = table.get("final_level", "free" if "final_value" in table else None)
                self.costs.append(-self.series(table, "final_value")[t] * self.weights[t] / 1000 * level)
                if isinstance(final, dict):
                    self.add(level >= k * final.get("min", 0))
                    self.add(level <= k * final.get("max", table["capacity"]))
                elif final != "free":
                    self.add(level == (first if final is None else k * final))
        self.pay(discharge, table, "variable_cost")

    def store_law(self, eta, sign, basis, most):
        """What a power stores (sign 1) or draws (-1). A marginal efficiency on discharge must be a line."""
        if basis != "marginal":
            return lambda x: x * _polynomial(eta.coef)(x) if sign > 0 else x / _polynomial(eta.coef)(x)
        if not self.exact:
            grid = np.linspace(0, most, self.segments + 1)
            gains = np.diff(grid) * eta((grid[1:] + grid[:-1]) / 2) ** sign
            return lambda x: np.interp(x, grid, np.r_[0, gains.cumsum()])
        if sign > 0:
            return _polynomial(eta.integ().coef)
        base, slope = eta.coef.tolist()
        return lambda x: scip.log(1 + slope / base * x) / slope

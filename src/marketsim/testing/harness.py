"""The harness of the conformance check: a small test scenario, and the faults found in it."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from pydantic import ValidationError

from clearing.bookkeeping.accounts import OUTSIDE_NAME
from instruments.errors import InputError
from instruments.terms import Terms
from marketsim.run_result import Result
from marketsim.scenario.layers import Layer, merge, plain
from marketsim.scenario.plugin_errors import describe, files_of, line_of, original, place_of
from marketsim.scenario.registry import Extension, TypeRegistry
from marketsim.scenario.scenario import Scenario
from marketsim.simulation import Simulation
from marketsim.testing.memory import Memory

ASSET, SPARE_ASSET = "trial_asset", "trial_spare_asset"
LENDER, BORROWER, BYSTANDER = "trial_lender", "trial_borrower", "trial_bystander"
STEPS = 8
Table = dict[str, Any]


class _Names(list[str]):
    """A list that claims to contain any name, and records each name that is looked up."""

    def __contains__(self, name: object) -> bool:
        self.append(str(name))
        return True


class Harness:
    """The type under test with its example terms. It builds scenarios and collects faults."""

    def __init__(
        self,
        kind: Any,
        terms: Mapping[str, Any],
        overlay: Mapping[str, Any],
        parts: Iterable[Extension],
    ) -> None:
        if not (isinstance(terms, Mapping) and isinstance(overlay, Mapping)):
            raise InputError("terms and scenario: write each as a dict, like {'strike': 1.0}")
        self.kind, self._parts = kind, [kind, *parts]
        TypeRegistry(given=self._parts)
        self.memory = Memory(kind)
        self.terms: Table = plain(terms, "terms") | {"type": kind.type}
        self._overlay = Layer.of("scenario", overlay, {}, 1).document
        self._found: dict[object, str] = {}
        self._chosen: Table = {}
        self.left_out: list[str] = []
        """The terms that the check made up and then dropped, since the type has no value there."""
        self.assets, self.institutions = self._named()
        """Those that the terms name."""

    @property
    def faults(self) -> list[str]:
        return list(self._found.values())

    @contextmanager
    def choosing(self, terms: Table) -> Iterator[None]:
        """Within this block, each fault says that the check chose these terms, not the user."""
        before, self._chosen = self._chosen, self._chosen | terms
        try:
            yield
        finally:
            self._chosen = before

    def filling_in(self, usual: Table) -> AbstractContextManager[None]:
        """As `choosing`, for those of these terms that the user has not given."""
        return self.choosing({key: each for key, each in usual.items() if key not in self.terms})

    @contextmanager
    def rehearsal(self) -> Iterator[Mapping[object, str]]:
        """Within this block, faults go to the yielded mapping and are not reported."""
        kept, self._found = self._found, {}
        try:
            yield self._found
        finally:
            self._found = kept

    def has_found(self, method: str, topic: str) -> bool:
        return (method, topic) in self._found

    def report(self, method: str, topic: str, text: str) -> None:
        """Note a fault, unless the method has one on this topic already."""
        subject = f"{self.kind.__name__}.{method}" if method else self.kind.__name__
        self._note((method, topic), f"{place_of(self.kind, method)}: {subject} {text}")

    def report_error(self, method: str, error: BaseException, when: str) -> None:
        place = line_of(error, files_of(self.kind)) or place_of(self.kind, method)
        subject = f"{self.kind.__name__}.{method}" if method else self.kind.__name__
        text = f"raises an error {when}: {describe(error)}"
        if re.search(r"read-only|cannot assign to field|item assignment|is frozen", str(error)):
            text = "changes its input, which it may only read: work on a copy"
        self._note(place, f"{place}: {subject} {text}")

    def _note(self, key: object, fault: str) -> None:
        if self._chosen:
            fault += f". This was with {written(self._chosen)}, which the check chose"
        self._found.setdefault(key, fault)

    def scenario(self, **sections: Any) -> Scenario:
        """The test world, with these tables laid over it. Raises `InputError` for bad terms."""
        names = dict.fromkeys([ASSET, SPARE_ASSET, *self.assets])
        asset = {
            "type": "securitised",
            "volatility": 0.01,
            "haircut": {"base": 0.1},
            "venue": {"type": "outside_buyer", "depth": 100_000},
        }
        holder = {"type": "passive", "cash": 1000, "holdings": dict.fromkeys(names, 1000)}
        world = {
            "steps": STEPS,
            "record": "summary",
            "market": {"rate": 0.03},
            "assets": dict.fromkeys(names, asset),
            "populations": dict.fromkeys([LENDER, BORROWER, BYSTANDER, *self.institutions], holder),
        }
        document = merge(merge(world, self._overlay), sections)
        scenario = Scenario(document, name="the trial", parts=self._parts)
        _ = scenario.plan
        return scenario

    def shocks(self, loss: float) -> Table:
        """Events in which every asset falls by `loss` in step 2, and rates rise in step 3."""
        names = dict.fromkeys([ASSET, *self.assets])
        fall = {"type": "fundamental_shock", "step": 2, "loss": loss}
        rise = {"type": "rate", "step": 3, "to": 0.06}
        return {f"fall in {name}": fall | {"asset": name} for name in names} | {"rise": rise}

    def run(
        self, scenario: Scenario, when: str, prepare: Callable[[Simulation], None] | None = None
    ) -> Result | None:
        """A real run under the auditor. Whatever stops it is a fault."""
        try:
            simulation = Simulation(scenario)
            if prepare is not None:
                prepare(simulation)
            return simulation.run()
        except Exception as error:
            first = original(error)
            cause = first.__cause__ if isinstance(first, InputError) else None
            if cause is not None and line_of(cause, files_of(self.kind)):
                self.report_error("", cause, f"in a run {when}")
            elif blamed := re.match(r"(.+?, line \d+): (.*)", describe(first), re.DOTALL):
                if not any(each.startswith(f"{blamed[1]}: ") for each in self.faults):
                    self._note(blamed[1], f"{blamed[1]}: {blamed[2]} (in a run {when})")
            else:
                self.report("", "run", f"stops a run {when}: {describe(first)}")
            return None

    def _named(self) -> tuple[list[str], list[str]]:
        names: dict[str, _Names] = defaultdict(_Names)
        model = self.kind if issubclass(self.kind, Terms) else self.kind.Settings
        terms = {key: value for key, value in self.terms.items() if key != "type"}
        try:
            # Names that are left to their defaults count too.
            fields = model.model_fields.items()
            defaults = {key: each.default for key, each in fields if isinstance(each.default, str)}
            model.model_validate(defaults | terms, context=names)
        except ValidationError:
            pass
        except Exception as error:
            place = line_of(error, files_of(self.kind)) or place_of(self.kind)
            raise InputError(f"{place}: {describe(error)}") from error
        assets = {*names["asset"], *names["traded asset"]} - {"cash"}
        return sorted(assets), sorted(
            {*names["institution"], *names["population"]} - {OUTSIDE_NAME}
        )


def written(terms: Table) -> str:
    return ", ".join(f"{key} = {json.dumps(each, default=str)}" for key, each in terms.items())


def default_of(institution: str, step: int = 4) -> Table:
    event = {"type": "default", "step": step, "institution": institution}
    return {f"default of {institution}": event}

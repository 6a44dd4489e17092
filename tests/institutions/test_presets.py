"""Every built-in type is a list of parts, and nothing more."""

import tomllib

import pytest

import marketsim
from command import marketsim_command
from installing import EXAMPLES
from institutions.parts import defines
from marketsim.scenario.catalog import installed
from marketsim.scenario.registry import built_in
from tiny import holder, run

SMALL = {"credit-crunch": {"banks": 12}, "repo-run": {"banks": 10}, "debt-market": {"agents": 30}}
HOOKS = "open_assets open_borrowing open_capital start lend fund trade review figures process"


def short(name):
    scenario = marketsim.Scenario.load(name).set(SMALL.get(name, {}))
    last = max((each.step or 1 for each in scenario.plan.events.values()), default=0)
    return scenario.set({"steps": 30 if name == "credit-crunch" else last + 12})


def test_no_built_in_population_has_behaviour_of_its_own():
    kinds = [kind for kind in built_in() if issubclass(kind, marketsim.Population)]
    assert len(kinds) > 25
    own = [(k.type, h) for k in kinds for h in HOOKS.split() if defines(k, h, marketsim.Population)]
    assert own == []


@pytest.mark.slow
@pytest.mark.parametrize("name", installed())
def test_passive_populations_with_the_presets_parts_give_the_same_run(name):
    scenario = short(name)
    document = scenario.plan.document()
    document.pop("tables", None)
    if document.pop("system", None):
        # Positions are in no document, and the tables bring their assets with them.
        document["extends"] = name
        del document["assets"]
    for key, composition in scenario.plan.compositions.items():
        table, shared = document["populations"][key], marketsim.PopulationSettings.model_fields
        kept = {setting: value for setting, value in table.items() if setting in shared}
        document["populations"][key] = kept | composition.spelt_out() | {"type": "passive"}
    preset, rebuilt = (
        marketsim.run(each, seed=3, record="summary") for each in (scenario, document)
    )
    assert rebuilt.manifest.fingerprint == preset.manifest.fingerprint
    assert rebuilt.summary == preset.summary


@pytest.mark.slow
@pytest.mark.parametrize("name", installed())
def test_a_constraint_that_never_binds_changes_nothing(name):
    scenario = short(name)
    slack = {"type": "var", "act_below": 1e-9}
    solvent = [key for key, each in scenario.plan.compositions.items() if each.kind.systemic]
    bound = scenario.set({f"populations.{key}.constraints.slack": slack for key in solvent[:1]})
    usual, other = (marketsim.run(each, seed=3, record="summary") for each in (scenario, bound))
    assert other.manifest.fingerprint == usual.manifest.fingerprint


@pytest.mark.slow
def test_the_example_rebuilds_the_bank():
    params = {"banks": 20, "steps": 40}
    preset = marketsim.run("credit-crunch", params, 1, record="summary")
    rebuilt = marketsim.run(EXAMPLES / "parts/bank_from_parts.toml", params, 1, record="summary")
    assert preset.summary["failed_banks"] > 0
    assert rebuilt.summary == preset.summary


def test_show_prints_what_a_preset_is_made_of():
    lines = marketsim_command("show", "credit-crunch", "--all").out.splitlines()
    assert "# banks, of the preset bank, is made of:" in lines
    parts = (e[2:] for e in lines if e.startswith("# populations.") and " = " in e)
    banks = tomllib.loads("\n".join(parts))["populations"]["banks"]
    assert banks["pecking_order"][-3:] == ["central_bank", "sales", "loans"]
    assert banks["constraints"]["var_limit"]["act_below"] == 4
    assert {each["type"] for each in banks["strategies"].values()} == {
        "cash_management",
        "interbank_lending",
    }


class Older(marketsim.Strategy):
    """A user's strategy, written before a built-in one had its name."""

    type = "cash_management"

    def figures(self, owner):
        return {"ours": 1}


class WithOwnSettings(marketsim.Population):
    type = "with_own_settings"

    class Settings(marketsim.PopulationSettings):
        constraints: int = 1
        liquidation: float = 0.5

    def start(self):
        self.room, self.contracts = self.settings.constraints, self.settings.liquidation

    def figures(self):
        return {"sum": self.room + self.contracts}


def test_names_that_a_plug_in_already_uses_stay_its_own():
    bank = holder(10, "bank", strategies={"cash_management": {"type": "cash_management"}})
    populations = {"bank": bank, "own": {"type": "with_own_settings", "constraints": 2}}
    scenario = marketsim.Scenario({"populations": populations}, parts=[Older, WithOwnSettings])
    summary = run(populations, parts=[Older, WithOwnSettings]).summary
    assert (summary["ours"], summary["sum"]) == (1, 2.5)
    kinds = [type(each).__name__ for each in scenario.plan.compositions["bank"].strategies]
    assert kinds == ["CashManagement", "Older", "InterbankLending"]

import json
import re
import shlex

import networkx as nx
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import marketsim
from command import marketsim_command
from tiny import near

NETWORK = ("--banks", "banks.csv", "--exposures", "exposures.csv")


@pytest.fixture
def example(here, monkeypatch):
    assert marketsim_command("example", "ex").status == 0
    monkeypatch.chdir(here / "ex")
    return here / "ex"


def test_the_examples_own_commands_work(example):
    text = (example / "README.txt").read_text()
    commands = re.findall(r"^  marketsim (.*)", text, re.M)
    assert text.startswith("SYNTHETIC")
    system, *others = [marketsim_command(*shlex.split(each)) for each in commands]
    assert [each[::2] for each in others] == [(0, "")] * 5
    # The example has one firm in breach, so that its reader sees how such a firm is named.
    assert system.status == 0
    assert re.fullmatch(r"warning: in breach of its 250bp buffer .*: LDI West\n", system.err)
    assert marketsim_command("example", ".").status == 2


def test_the_folder_has_results_a_graph_and_a_run_that_can_be_explained(example):
    status, out, _ = marketsim_command(
        "stress", *NETWORK, "--shock", "shock.csv", "--out", "out", "--json"
    )
    results, summary = pl.read_csv("out/results.csv"), json.loads(out)
    assert (status, summary["failures"], summary["steps"]) == (0, results["failed"].sum(), 1)
    assert results.columns[:5] == ["bank", "equity_before", "equity_after", "failed", "round"]
    lost = results["loss_shock"] + results["loss_fire_sales"] + results["loss_interbank"]
    assert lost.to_list() == near((results["equity_before"] - results["equity_after"]).to_list())

    graph = nx.read_graphml("out/network.graphml")
    assert (graph["Elm"]["Cedar"]["amount"], graph.nodes["Cedar"]["failed"]) == (65, True)
    assert graph.number_of_edges() == 15
    assert "lost on the failure of Cedar" in marketsim_command("explain", "out", "Elm").out
    (example / "banks.csv").unlink()
    shares = dict(
        marketsim.attribute_losses("out", workers=0).sources.select("source", "loss").rows()
    )
    assert shares["counterparty_loss"] > 0


def test_a_second_test_does_not_replace_the_first_unasked_nor_keep_its_files(example):
    marketsim_command("stress", *NETWORK, "--rank", "--out", "out")
    again = ("stress", *NETWORK, "--fail", "Elm", "--out", "out")
    assert "already holds a different run" in marketsim_command(*again).err
    assert marketsim_command(*again, "--overwrite").status == 0
    assert not (example / "out/ranking.csv").exists()


def test_awkward_names_survive_and_stay_text(here):
    names = ["=1+1", "007", 'A & <B> "C"', "banks", "Crédit"]
    banks = pd.DataFrame({"bank": names, "total_assets": 100.0, "equity": 5.0})
    exposures = pd.DataFrame({"lender": names[1:], "borrower": names[:-1], "amount": 10.0})
    result = marketsim.stress(banks, exposures, fail=["=1+1"], rule="furfine")
    result.save("out")
    assert result.results["round"].to_list() == [1, 2, 3, 4, 5]
    assert pl.read_csv("out/results.csv", infer_schema=False)["bank"].to_list() == [
        "'=1+1",
        *names[1:],
    ]
    assert list(nx.read_graphml("out/network.graphml")) == names


def test_an_ensemble_gives_a_range_and_is_repeatable(example):
    options = {"fail": ["Alder"], "reconstruct": "ensemble", "networks": 9, "degree": 2}
    result = marketsim.stress("bank_totals.csv", **options)
    losses, banks = result.ensemble["loss"], result.results
    assert losses.min() < losses.max()
    assert result.summary["loss_interbank"] == near(losses.median())
    assert (
        banks["equity_after"].is_between(banks["equity_after_min"], banks["equity_after_max"]).all()
    )
    assert marketsim.stress("bank_totals.csv", **options).results.equals(banks)


@pytest.mark.parametrize("method", ["max-entropy", "min-density"])
def test_a_reconstruction_keeps_the_totals_and_is_listed_as_an_assumption(example, method):
    result = marketsim.stress("bank_totals.csv", fail=["Hazel"], reconstruct=method)
    lent = result.run.exposures.filter(step=0, instrument="interbank_loan", lender="Alder")
    assert lent["amount"].sum() == near(170)
    assert any("reconstructed" in each for each in result.assumptions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--rule", "eisenberg"],
            "--rule: unknown choice 'eisenberg': did you mean 'eisenberg-noe'",
        ),
        (["--fail", "Aldr"], "--fail: unknown bank 'Aldr': did you mean 'Alder'"),
        (["--recovery", "1.5"], "--recovery: must be at most 1"),
        (["--impact", "nan"], "--impact: must be a finite number"),
        (["--price-shock", "bonds=0.2"], "give --holdings"),
        (["--holdings", "holdings.csv", "--price-shock", "mortgage_bonds=20"], "at most 1, not 20"),
        (["--reconstruct", "ensemble"], "needs the columns interbank_assets"),
        (["--banks", "bank_totals.csv", "--impact", "0.1"], "give --cash-share"),
        (["--shock", "missing.csv"], "missing.csv"),
    ],
)
def test_bad_options(example, options, message):
    status, _, err = marketsim_command("stress", *NETWORK, *options, "--out", "out")
    assert (status, (example / "out").exists()) == (2, False)
    assert message in err


def test_an_option_that_nothing_reads_is_pointed_out(example):
    result = marketsim.stress(
        "banks.csv", "exposures.csv", shock="shock.csv", recovery_external=0.5
    )
    assert result.warnings == ["--recovery-external has no effect here"]


def test_the_ebas_tables_with_their_assumptions(reference_data, here):
    folder = reference_data / "eba-long"
    status, out, err = marketsim_command(
        *("stress", "--eba", folder / "eba_exposures_2016.csv", "--out", "out", "--json"),
        *("--eba-impairments", folder / "eba_impairments_2016.csv", "--eba-option", "years=2016"),
        *("--eba-turnover", folder / "average_daily_volume_sovereign.csv"),
    )
    summary = json.loads(out)
    assert (status, summary["banks"]) == (0, 51)
    assert [summary["equity_before"], summary["loss_shock"]] == pytest.approx(
        [1_238_478.6, 107_980.3], abs=0.05
    )
    assert summary["loss_fire_sales"] > 0
    assert any("daily turnover" in each for each in summary["assumptions"])
    assert "14 of" in err


def test_var_of_a_price_history(reference_data):
    out = marketsim_command(
        "var",
        reference_data / "market/sp500_daily_1999_2018.csv",
        "--position",
        "Close=100",
        "--json",
    ).out
    figures = json.loads(out)
    assert [figures["value_at_risk"], figures["expected_shortfall"]] == pytest.approx(
        [3.30594, 4.70790], abs=5e-6
    )
    assert figures["backtest"]["days"] == 5030 - 250


def test_a_missing_network_is_not_taken_for_a_safe_one(example):
    (warning,) = marketsim.stress("banks.csv", fail=["Alder"]).warnings
    assert "no interbank exposures" in warning


def test_a_name_like_a_parameter_is_a_name():
    banks = pl.DataFrame({"bank": ["$x"], "total_assets": 10, "equity": 2})
    result = marketsim.stress(
        banks,
        holdings=pl.DataFrame({"bank": ["$x"], "$y": 4}),
        fail=["$x"],
        price_shock={"$y": 0.25},
    )
    assert result.results.select("equity_after", "channel").rows() == [(1, "forced")]


def test_a_volatility_of_zero_is_refused(example):
    liquidity = pl.DataFrame(
        {"asset": ["mortgage_bonds"], "daily_turnover": 1, "daily_volatility": 0}
    )
    with pytest.raises(marketsim.InputError, match="depth needs a volatility"):
        marketsim.stress("banks.csv", holdings="holdings.csv", liquidity=liquidity)


def test_an_error_cell_in_a_workbooks_matrix_is_not_taken_for_zero(example):
    with xlsxwriter.Workbook("matrix.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([["", "Alder", "Elm"], ["Alder", 0, 5], ["Elm", 1, 0]], 2):
            sheet.write_row(row, 1, cells)
        sheet.write_formula("C5", "=1/0", None, "#DIV/0!")
    with pytest.raises(marketsim.InputError, match=r"row 5.*#DIV/0!"):
        marketsim.stress("banks.csv", "matrix.xlsx")


@pytest.mark.report
def test_a_ranking_with_no_shock_opens_with_the_ranking_and_has_no_table_of_zeros(here):
    (here / "banks.csv").write_text("bank,total_assets,equity\nAsh,100,10\nOak,100,10\n")
    (here / "loans.csv").write_text("lender,borrower,amount\nAsh,Oak,4\n")
    tables = ("stress", "--banks", "banks.csv", "--exposures", "loans.csv")
    out = marketsim_command(*tables, "--rank", "--out", "ranked").out
    lead = "Of 2 banks, the failure of Oak would cost the others most."
    assert out.startswith(f"{lead}\nThe equity of all banks is 20.\n\nif this bank also fails")
    assert "made to fail pays other banks 0% of what it owes them" in out
    page = (here / "ranked/report.html").read_text(encoding="utf-8")
    assert page.index(lead) < page.rindex("Systemic importance") < page.rindex("Equity by bank")

    out = marketsim_command(*tables, "--rank", "--fail", "Oak", "--out", "failed").out
    assert out.startswith("1 of 2 banks fails.\n")
    assert "fire_sales" in out


@pytest.mark.report
def test_compare_and_explain_give_the_losses_that_the_stress_tests_gave(here):
    # Oak loses 20 and fails. Ash then loses 10% or 75% of the 4 that it lent.
    (here / "banks.csv").write_text("bank,total_assets,equity\nAsh,100,10\nOak,110,10\n")
    (here / "loans.csv").write_text("lender,borrower,amount\nAsh,Oak,4\n")
    (here / "shock.csv").write_text("bank,external_asset_loss\nOak,20\n")
    tables = ("banks.csv", "loans.csv", None, "shock.csv")
    marketsim.stress(*tables).save("mild", report=False)
    marketsim.stress(*tables, rule="furfine", recovery=0.25).save("harsh", report=False)
    out = marketsim_command("compare", "mild", "harsh", "--out", "both").out
    assert "Banks lose 20.4 in A, and lose 23 in B." in out
    assert "final_equity" not in out
    assert "Equity after" in (here / "both/report.html").read_text(encoding="utf-8")
    assert marketsim.compare("mild", "harsh").outcomes.filter(figure="final_equity")[
        "difference"
    ].to_list() == [0]
    assert "it ends at -10." in marketsim_command("explain", "harsh", "Oak").out
    assert "face value" not in marketsim_command("explain", "harsh", "Ash").out
    out = marketsim_command("explain", "harsh", "--workers", 0).out
    assert "banks lose 23, of which 3 is on other banks" in out


@pytest.mark.slow
@pytest.mark.report
def test_a_unit_labels_the_terminal_the_explanation_and_the_report(example):
    given = (*NETWORK, "--shock", "shock.csv", "--rank", "--unit", "$ <i>bn", "--out", "out")
    said = marketsim_command("stress", *given).out
    assert "goes from 457 to -112 $ <i>bn." in said
    assert all(f"{each} ($ <i>bn)" in said for each in ("loss", "equity before", "others lose"))
    assert "Amounts are in $ <i>bn." in marketsim_command("explain", "out", "Elm").out
    page = (example / "out" / "report.html").read_text("utf-8")
    assert "Amounts are in $ &lt;i&gt;bn." in page
    assert not re.search(r"[( ]money units", page)
    assert "<i>bn" not in page

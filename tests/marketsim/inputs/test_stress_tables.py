import numpy as np
import polars as pl
import pytest

from instruments.errors import InputError
from marketsim.inputs.options import ReadOptions
from marketsim.inputs.stress_tables import read_banking_system

HEAD = "bank,external_assets,external_liabilities"
BANKS = f"{HEAD}\nAlpha,100,80\nBeta,50,45\nGamma,30,20\n"
LOANS = "lender,borrower,amount\nAlpha,Beta,4\nAlpha,Gamma,3\nBeta,Gamma,2\n"
LINKS = [(0, 1, 4), (0, 2, 3), (1, 2, 2)]


@pytest.fixture
def read(save):
    def read(banks=BANKS, **given):
        files = {k: save(f"{k}.csv", v) if isinstance(v, str) else v for k, v in given.items()}
        return read_banking_system(save("banks.csv", banks), **files)

    return read


def links(system):
    return list(zip(system.lenders, system.borrowers, system.amounts, strict=True))


def test_both_forms_of_balance_sheet_agree(read):
    external = read(exposures=LOANS)
    total = read("bank,total_assets,equity\nAlpha,107,27\nBeta,52,3\nGamma,30,5\n", exposures=LOANS)
    for system in (external, total):
        assert system.banks == ["Alpha", "Beta", "Gamma"]
        assert system.external_assets.tolist() == [100, 50, 30]
        assert system.external_liabilities.tolist() == [80, 45, 20]
        assert system.total_assets.tolist() == [107, 52, 30]
        assert system.equity.tolist() == [27, 3, 5]
        assert system.warnings == system.assumptions == ()


def test_banks_alone_have_nothing_else(read):
    system = read()
    assert links(system) == []
    assert system.cash is system.short_term_debt is None
    assert system.holdings.shape == (3, 0)
    assert system.losses.tolist() == system.unplaced_assets.tolist() == [0, 0, 0]


def test_repeated_pairs_add_up_and_zeros_go(read):
    system = read(exposures=LOANS + "Alpha,Beta,1.5\nGamma,Alpha,0\nBeta,Beta,0\n")
    assert links(system) == [(0, 1, 5.5), (0, 2, 3), (1, 2, 2)]
    # Both sides see the sum: Alpha has lent 8.5, and Beta owes 5.5 and has lent 2.
    assert system.equity.tolist() == [28.5, 1.5, 5]


@pytest.mark.parametrize(
    "matrix",
    [
        ",Alpha,Beta,Gamma\nAlpha,0,4,3\nBeta,0,0,2\nGamma,0,0,0\n",
        ",,,\n,,BETA,GAMMA\n,Alpha,4,3\n,Beta,0,2\n",
        "Gamma,Beta,lender\n3,4,Alpha\n2,0,Beta\n",
        "lender,Gamma,Beta\nBeta,2,x\nAlpha,3,4\n",
        "Claims in 2024\n\nfrom/to,Beta,Gamma,Total\nAlpha,4,3,7\nBeta,,2,2\nTotal,4,5,9\n",
        "bank;Alpha;Beta;Gamma;Note\nAlpha;-;4,0;3;new\nBeta;-;-;2;\n",
    ],
)
def test_a_matrix_keeps_every_exposure(read, matrix):
    system = read(exposures=matrix)
    assert links(system) == LINKS
    assert any("each row lends" in line for line in system.assumptions)


def test_a_matrix_can_have_borrowers_in_its_rows(read):
    matrix = ",Alpha,Beta\nBeta,4,0\nGamma,3,2\n"
    assert links(read(exposures=matrix, reading=ReadOptions(matrix_rows="borrowers"))) == LINKS


@pytest.mark.parametrize("given", [{"exposures": LOANS}, {}])
@pytest.mark.parametrize("rows", ["lenders", "borrowers"])
def test_matrix_rows_without_a_matrix_is_refused(read, given, rows):
    with pytest.raises(InputError, match=f"--matrix-rows {rows}: no exposures .* as a matrix"):
        read(**given, reading=ReadOptions(matrix_rows=rows))


@pytest.mark.parametrize("loans", ["from,to,value\n1,2,3\n2,3,1\n", "1,2,3\n2,3,1\n"])
def test_a_list_of_numbered_banks_is_not_taken_for_a_matrix(read, loans):
    with pytest.raises(InputError, match="no column lender or borrower or amount"):
        read(f"{HEAD}\n1,9,1\n2,9,1\n3,9,1\n", exposures=loans)


@pytest.mark.parametrize(
    "holdings",
    [
        "bank,asset,amount\nAlpha,bonds,10\nGamma,shares,5\nAlpha,shares,1\nAlpha,bonds,2\n",
        "bank,asset,amount\nAlpha,bonds,12\nGamma,shares,5\nAlpha,shares,1\n"
        "Alpha,Total,13\nGamma,Total,5\nTotal,,18\n",
        "bank,country,bonds,shares,Total\nGamma,FR,,5,5\nAlpha,DE,12,1,13\nTotal,,12,6,18\n",
    ],
)
def test_both_forms_of_holdings_agree(read, holdings):
    system = read(holdings=holdings)
    assert system.assets == ["bonds", "shares"]
    assert system.holdings.tolist() == [[12, 1], [0, 0], [0, 5]]


def test_shock_and_liquidity(read):
    system = read(
        holdings="bank,bonds\nAlpha,10\n",
        shock="bank,external_asset_loss\nGamma,7\n",
        liquidity="asset,daily_turnover,daily_volatility\nBonds,400,1.5%\n",
    )
    assert system.losses.tolist() == [0, 0, 7]
    assert (system.turnover, system.volatility) == ({"bonds": 400}, {"bonds": 0.015})


def test_totals_without_exposures_wait_for_a_network(read):
    system = read(
        "bank,total_assets,equity,interbank_assets,interbank_liabilities\nA,100,10,20,5\nB,50,5,4,15"
    )
    assert system.external_assets.tolist() == [80, 46]
    assert system.unplaced_liabilities.tolist() == [5, 15]
    placed = system.with_network(np.array([0, 1]), np.array([1, 0]), np.array([15.0, 4.0]))
    assert placed.external_assets.tolist() == [85, 46]
    assert placed.external_liabilities.tolist() == [86, 30]
    assert placed.equity.tolist() == system.equity.tolist() == [10, 5]
    assert not placed.unplaced_assets.any()


def test_totals_above_the_exposures_are_with_the_rest_of_the_world(read):
    banks = f"{HEAD},interbank_assets\nAlpha,100,80,10\nBeta,50,45,{{}}\nGamma,30,20,0\n"
    system = read(banks.format(2), exposures=LOANS)
    assert system.external_assets.tolist() == [103, 50, 30]
    assert "rest of the world" in system.assumptions[0]
    with pytest.raises(InputError, match=r"row 3, column interbank_assets: .* add up to 2"):
        read(banks.format(1.9), exposures=LOANS)


def test_shares_are_of_totals_and_capped_at_the_external_part(read):
    system = read(exposures=LOANS, cash_share=0.1, short_term_share=0.9)
    assert system.cash == pytest.approx([10.7, 5.2, 3])
    assert system.short_term_debt == pytest.approx([72, 44.1, 20])
    assert system.warnings == (
        "Short-term debt was capped at external liabilities for 1 bank: Gamma.",
    )


def test_all_faults_of_all_tables_come_at_once(read):
    with pytest.raises(InputError) as caught:
        read(
            f"{HEAD}\nAlpha,100,80\n\nBeta,,45\nAlpha,1,1\nGamma,30,lots\n",
            exposures="lender,borrower,amount\nAlpah,Beta,1\nBeta,Beta,2\nBeta,Gamma,-3\n",
            holdings="bank,asset,amount\nGamma,bonds,20\nGamma,shares,11\n",
            shock="bank,loss\nAlpha,1\n",
        )
    lines = str(caught.value).splitlines()
    expected = [
        "8 faults",
        "banks.csv, row 5, column bank: the bank 'Alpha' is in row 2 too",
        "banks.csv, row 4, column external_assets: the cell is blank",
        "banks.csv, row 6, column external_liabilities: 'lots' is not a number",
        "exposures.csv, row 2, column lender: unknown bank 'Alpah': did you mean 'Alpha'?",
        "exposures.csv, row 4, column amount: '-3' is negative",
        "exposures.csv, row 3, column borrower: 'Beta' lends to itself",
        "shock.csv, row 1: no column external_asset_loss",
        "holdings.csv, row 2, column amount: the holdings of 'Gamma' add up to 31",
    ]
    for line, start in zip(lines, expected, strict=True):
        assert line.strip().startswith(start)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"banks": f"{HEAD},cash\nA,9,1,1", "cash_share": 0.1}, "both as a column and by --cash"),
        ({"cash_share": 5}, "from 0 to 1"),
        ({"banks": f"{HEAD},cash\nA,9,1,10"}, "row 2, column cash: 10 is above"),
        ({"banks": "bank,total_assets,equity\nA,9,10"}, "column equity: equity of 10 is above"),
        ({"banks": HEAD}, "names no banks"),
        ({"banks": ""}, "it is empty"),
        ({"banks": f"{HEAD},Bank\nA,9,1,B"}, "columns A, D could each be bank"),
        ({"banks": f"{HEAD}\nA,1,200,900"}, "row 2: it has 4 cells and the header has 3"),
        ({"banks": f'{HEAD}\nA,2,1\n"B,2,1\nC,2,1'}, "row 3: a quotation mark"),
        ({"banks": f'{HEAD}\n"A\nB",2,1\nC,,1'}, "row 4, column external_assets"),
        ({"shock": "bank,external_asset_loss\nBeta,51"}, "above the bank's external assets"),
        ({"shock": "bank,external_asset_loss\nBeta,-5"}, "as a positive amount"),
        ({"shock": "bank,external_asset_loss\nBeta,5%"}, "is a percentage"),
        ({"exposures": ",Alpha,Beta\nAlpha,1,2\nBeta,0,0"}, "column Alpha: a bank lends '1' to"),
        ({"exposures": ",Alpha,Bta\nAlpha,0,2\nBeta,1,0"}, "row 1, column C: unknown bank 'Bta'"),
        ({"exposures": LOANS + "Alpha,Total,99\nBeta,Alpha,1"}, "row 5, .* sums no other rows"),
        ({"holdings": "bank,asset,amount\nAlpha,bonds,1\nBeta,Bonds,1"}, "a little differently"),
        ({"reading": ReadOptions(columns={"cash": "Liquid"})}, "--column cash=Liquid: no table"),
        ({"reading": ReadOptions(columns={"bnak": "Name"})}, "did you mean 'bank'"),
        (
            {
                "banks": "bank,total_assets,equity\nAlpha,6,1\nBeta,9,1\nGamma,9,1",
                "exposures": LOANS,
            },
            "total assets of 6, below its interbank assets of 7",
        ),
        (
            {"banks": f"{HEAD}\n007,9,1", "shock": "bank,external_asset_loss\n7,1"},
            "did you mean '007'.*leading zeros",
        ),
    ],
)
def test_what_is_wrong_is_named(read, given, message):
    with pytest.raises(InputError, match=message):
        read(**given)


def test_a_flood_of_faults_is_cut_short_and_still_suggests_names():
    names = [f"Bank {i:05}" for i in range(5000)]
    banks = pl.DataFrame({"bank": names, "total_assets": 9, "equity": 1})
    typed = [name.replace("Bank", "Bnk") for name in names]
    with pytest.raises(InputError) as caught:
        read_banking_system(banks, shock=pl.DataFrame({"bank": typed, "external_asset_loss": -1}))
    assert "'Bnk 00012': did you mean 'Bank 00012'?" in str(caught.value)
    assert "is negative" in str(caught.value)
    assert len(str(caught.value).splitlines()) <= 42


def test_shares_give_the_2018_stress_test_columns(reference_data):
    folder = reference_data / "eba2018"
    table = pl.read_csv(folder / "banks.csv")
    system = read_banking_system(
        table.drop("cash", "short_term_debt"),
        holdings=folder / "holdings.csv",
        cash_share=0.05,
        short_term_share=0.5,
    )
    assert system.cash == pytest.approx(table["cash"].to_numpy(), abs=1e-5)
    assert system.short_term_debt == pytest.approx(table["short_term_debt"].to_numpy(), abs=1e-5)
    assert system.warnings == ()


def test_the_reference_networks_open_with_their_equity(reference_data):
    for folder in (reference_data / "networks").glob("n[0-9]*"):
        files = (folder / f"{name}.csv" for name in ("banks", "exposures"))
        system = read_banking_system(*files, shock=folder / "shock.csv")
        expected = pl.read_csv(folder / "expected.csv")["equity_after_shock"].to_numpy()
        assert system.equity - system.losses == pytest.approx(expected, abs=1e-8)


def test_a_bank_with_nothing_is_left_out_with_a_note(read):
    banks = f"{HEAD},cash\nAlpha,100,80,1\nEmpty,0,0,0\nBeta,50,45,2\nGamma,30,20,3\n"
    system = read(banks, exposures=LOANS, shock="bank,external_asset_loss\nGamma,4\nEmpty,0\n")
    assert (system.banks, links(system)) == (["Alpha", "Beta", "Gamma"], LINKS)
    assert (system.cash.tolist(), system.losses.tolist()) == ([1, 2, 3], [0, 0, 4])
    assert "no assets and no liabilities: 'Empty'" in system.warnings[0]


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize(
    "exposures",
    [
        '"Alpha","Beta","Gamma"\n"Alpha",0,4,3\n"Beta",0,0,2\n"Gamma",0,0,0\n',
        '"Beta","Gamma"\n"Alpha",4,3\n"Beta",0,2\n',
        '"lender","borrower","amount"\n"1","Alpha","Beta",4\n"2","Alpha","Gamma",3\n'
        '"3","Beta","Gamma",2\n',
    ],
)
def test_tables_as_r_writes_them_have_no_heading_in_the_corner(read, exposures, separator):
    assert links(read(exposures=exposures.replace(",", separator))) == LINKS


def test_rows_that_are_all_too_long_are_not_taken_for_named_ones(read):
    with pytest.raises(InputError, match="it has 4 cells and the header has 3"):
        read('"bank","total_assets","equity"\n"1",2,400,130\n"2",1,800,106\n')

"""Tables as people save them, and what is said of those that are wrong."""

import re

import pytest
import xlsxwriter

import marketsim
from systems import example, faults, folder, frames, opening
from tiny import near

FIRMS = "institution,sector,cash\nA,passive,10\nB,passive,10"
BOND = "asset,type,maturity,haircut\nbond,coupon_bond,5,20%"


def test_all_faults_come_at_once_with_sheet_row_and_column(here):
    tables = example()
    for table, old, new in (
        ("institutions", "Basis Fund,hedge_fund", "Basis Fund,hedge_fnd"),
        ("institutions", "Life Insurer,insurer,2", "Life Insurer,insurer,two"),
        ("assets", "corporate,coupon_bond,7,5.25%", "corporate,coupon_bond,7,5.25"),
        ("assets", "shares,equity,,", "shares,equity,3,"),
        ("holdings", "Cedar Bank,loans", "Cedar Bank,lons"),
        ("contracts", "repo,Birch Bank,LDI North", "repo,Birch Bnk,LDI North"),
        ("contracts", "LDI West,18,gilt_30y", "LDI West,25,gilt_30y"),
        ("contracts", "Cedar Bank,297,,,,,,,", "Cedar Bank,297,,,,,lender,,"),
        ("paths", "price.shares", "price.share"),
        ("settings", "market.rate,4%", "market.rate,high"),
    ):
        assert old in tables[table]
        tables[table] = tables[table].replace(old, new)
    said = faults(folder("s", **tables)).replace("\\", "/")
    for expected in (
        "10 faults",
        "s/institutions.csv, row 8, column sector: unknown population type 'hedge_fnd': did you",
        "s/institutions.csv, row 12, column cash: 'two' is not a number",
        "s/assets.csv, row 4, column coupon: must be at most 1",
        "s/assets.csv, row 6, column maturity: unknown key 'maturity'",
        "s/holdings.csv, row 9, column asset: unknown asset 'lons': did you mean 'loans'?",
        "s/contracts.csv, row 3, column lender: unknown institution 'Birch Bnk': did you mean",
        # 25 / (1 - 2%)
        "s/contracts.csv, row 5, column collateral: LDI West pledges 25.5102 of gilt_30y",
        "s/contracts.csv, row 18, column fixed_payer: the type deposit has no term fixed_payer",
        "s/paths.csv, row 1, column price.share",
        "s/settings.csv, row 4: market.rate: must be a number",
    ):
        assert expected in said


CONTRACT = "type,lender,borrower,amount,collateral,{}\n{}"


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"institutions": FIRMS + "\nA,bank,1"}, "row 4, column institution: .* in row 2 too"),
        ({"institutions": "institution,cash\nA,1"}, "no column sector"),
        ({"institutions": "institution,sector,cash"}, "it lists no institution"),
        ({"institutions": FIRMS + "\nC,passive,-1"}, "row 4, column cash: '-1' is negative"),
        ({"institutions": FIRMS + "\nC,passive,5%"}, "column cash: '5%' is a percentage"),
        (
            {"institutions": "institution,sector,cash,line_limit\nA,bank,1,2%\nB,insurer,1,2%"},
            "row 3, column line_limit: unknown key 'line_limit'",
        ),
        ({"assets": "asset,type\nbond,coupon_bond"}, "assets.csv, row 2: maturity: is missing"),
        ({"assets": "asset,type,turnover\nx,equity,5"}, "column turnover: .* daily `volatility`"),
        ({"assets": "asset,type,depth,venue\nx,equity,5,walrasian"}, "column depth: .* book or"),
        ({"assets": "asset,type,price\nx,equity,#REF!"}, "column price: .* spreadsheet's error"),
        ({"holdings": "institution,asset,amount\nA,cash,1"}, "cash has a column of its own"),
        ({"holdings": "institution,asset,amount,htm\nA,bond,-1,yes"}, "htm: a short position"),
        ({"holdings": "institution,asset,amount,htm\nA,bond,1,maybe"}, "htm: must be true, false"),
        ({"holdings": "institution,asset,amount,cost\nA,bond,1,-1"}, "cost: must have the sign"),
        ({"contracts": CONTRACT.format("term", "repo,A,A,1,bond,")}, "is also the lender"),
        ({"contracts": CONTRACT.format("term", "repo,A,B,1,,")}, "column collateral: is missing"),
        ({"contracts": CONTRACT.format("term", "repo,A,B,8,bond,")}, "B pledges 10 of bond"),
        ({"contracts": CONTRACT.format("term", "loan,A,B,1,,1.5")}, "term: must be a whole"),
        ({"contracts": CONTRACT.format("pledged", "loan,A,B,1,,3")}, "pledged: needs `collat"),
        ({"contracts": CONTRACT.format("haircut", "loan,A,B,1,,1%")}, "haircut: needs `collat"),
        ({"contracts": CONTRACT.format("matures_in", "loan,A,B,1,,3")}, "needs a `term`"),
        ({"contracts": CONTRACT.format("cleared_by", "loan,A,B,1,,A")}, "unknown clearing house"),
        (
            {"contracts": CONTRACT.format("term", "fund_share,A,B,11,,")},
            "contracts.csv: B has net assets",
        ),
        (
            {
                "contracts": "type,lender,borrower,amount,maturity,fixed_payer\n"
                "interest_rate_swap,A,B,1,5,A\ninterest_rate_swap,A,B,1,2020-01-01,B"
            },
            "contracts.csv, row 3: it runs from",
        ),
        ({"institutions": FIRMS + "\nC,widget,1"}, "unknown sector 'widget': .* pension_fund"),
        ({"institutions": "institution,sector,cash,equity\nA,MMF,1,0"}, "equity: .* net assets"),
        (
            {"settings": "setting,value\npopulations.pasive.latency,1"},
            "settings.csv, row 2: populations.pasive: .* did you mean 'passive'",
        ),
        ({"settings": "setting,value\nstepz,3"}, "row 2: stepz: unknown key .* 'steps'"),
        ({"settings": "setting,value\nsteps,"}, "row 2, column value: the cell is blank"),
        ({"settings": "setting,value\ndecimal,;"}, "the setting decimal"),
    ],
)
def test_a_fault_names_its_place(tables, expected, tmp_path):
    source = folder(tmp_path, **{"institutions": FIRMS, "assets": BOND} | tables)
    assert re.search(expected, faults(source))


@pytest.mark.parametrize("holdings", ["institution,asset,amount\nB,bnd,20", "institution\nB"])
def test_a_faulty_holding_is_not_also_called_missing_collateral(holdings):
    repo = CONTRACT.format("term", "repo,A,B,8,bond,")
    said = faults(frames(institutions=FIRMS, assets=BOND, holdings=holdings, contracts=repo))
    assert said.startswith("the holdings frame")
    assert "pledges" not in said


def test_names_like_those_of_averages_and_totals_are_kept():
    tables = frames(
        institutions="institution,sector,cash\nA,passive,1\nMedian,passive,1\nTotal,passive,2",
        assets="asset,type,depth\nx,equity,5\nmedia,equity,5",
        holdings="institution,asset,amount\nA,x,3\nMedian,x,3\nA,media,3\nTotal,x,9",
    )
    assert opening(tables) == near({"A": 7, "Median": 4, "Total": 11})


def test_assets_may_have_a_row_of_units_and_a_total():
    assets = "asset,type,depth\n,,GBP bn\nx,equity,5\ny,equity,7\nTotal,,12"
    assert list(marketsim.Scenario.load(frames(institutions=FIRMS, assets=assets)).plan.assets) == [
        "x",
        "y",
    ]


def test_what_is_not_used_draws_a_warning(tmp_path):
    source = folder(
        tmp_path,
        institutions="institution,sector,cash,LEI\nA,passive,1,X1\nB,passive,1,X2",
        contracts="type,lender,borrower,amount,sprad\nloan,A,B,0.5,1%",
        holding="institution,asset,amount\nA,bond,1",
    )
    said = "\n".join(marketsim.run(source).warnings)
    assert "institutions.csv: columns not used: LEI." in said
    assert "contracts.csv: columns not used: sprad (is it spread?)." in said
    assert "the file holding.csv is not used. If it holds holdings, name it so." in said


def test_a_rate_that_looks_like_per_cent_and_a_clash_of_units_draw_warnings():
    tables = frames(
        institutions="institution,sector,cash (GBP m)\nA,passive,1",
        assets="asset,type,maturity,coupon\nx,coupon_bond,5,0.875\ny,coupon_bond,5,87.5%",
        settings="setting,value\nsteps,1\nmarket.rate,4\nunit,GBP bn",
    )
    rate, coupon, unit = marketsim.run(tables).warnings
    assert "column value: 4 was read as 400%. Write 4% if" in rate
    assert "column coupon: 0.875 was read as 87.5%. Write" in coupon
    assert "GBP bn in the setting unit; GBP m in the institutions frame" in unit


def test_a_folder_or_workbook_that_is_no_system_is_told_so(tmp_path):
    assert "no table of institutions" in faults(folder(tmp_path / "empty", banks="bank\nA"))
    with xlsxwriter.Workbook(tmp_path / "banks.xlsx") as book:
        book.add_worksheet("banks").write_row(0, 0, ["bank", "equity"])
    assert "has no sheet called institutions" in faults(tmp_path / "banks.xlsx")
    assert "unknown table 'holding'" in faults(frames(institutions=FIRMS, holding=FIRMS))


def test_a_workbook_as_people_keep_it(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "ours.xlsx") as book:
        percent, day = (book.add_format({"num_format": f}) for f in ("0.0%", "dd/mm/yyyy"))
        for name, rows in {
            "Institutions": [
                ["Our firms at the year's end"],
                [],
                ["Name", "Sector", "Cash (GBP m)"],
                ["Alder ", "Hedge Fund", "1,200.0"],
                ["Beech", "Bank", 300],
                ["Total", "", 1500],
            ],
            "Assets": [
                ["Asset", "Type", "Maturity", "Coupon", "Spread (bp)"],
                [2030, "Coupon bond", 47664, 0.045, 120],
                ["long", "coupon_bond", "30y", "4%", "-"],
            ],
            "Holdings": [["Holder", "Security", "Market value"], ["ALDER", 2030, 100]],
            "Contracts": [
                ["Type", "Lender", "Borrower", "Notional", "Collateral"],
                ["Repo", "beech", "Alder", 50, 2030],
            ],
            "Notes": [["Nothing here is read."]],
        }.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        book.get_worksheet_by_name("Assets").write(1, 2, 47664, day)
        book.get_worksheet_by_name("Assets").write(1, 3, 0.045, percent)
    result = marketsim.run(tmp_path / "ours.xlsx", {"steps": 1})
    assert opening(tmp_path / "ours.xlsx") == near({"Alder": 1250, "Beech": 350})
    terms = [
        [a[k] for k in ("maturity", "coupon", "spread")] for a in result.scenario["assets"].values()
    ]
    assert terms == [["2030-06-30", 0.045, 0.012], [30, 0.04, 0]]
    assert result.warnings == []


def test_an_ambiguous_number_is_refused_until_a_setting_says_how_to_read_it(tmp_path):
    source = folder(tmp_path, institutions="institution;sector;cash\nA;passive;1.250")
    assert 'name the decimal mark with the setting decimal = "."' in faults(source)
    assert opening(folder(source, settings="setting;value\ndecimal;,")) == {"A": 1250}

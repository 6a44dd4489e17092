import polars as pl
import pytest

from instruments.errors import InputError
from marketsim.inputs.eba import EbaOptions, read_eba

SOVEREIGNS, CAPITAL = "Central banks and central governments", "Common tier1 equity capital"
LABELS = ["LEI_code", "Bank_name", "Period", "Country", "Exposure"]
# North's classes add up to 125, against total assets of 100.
EXPOSURES = pl.DataFrame(
    [
        (bank[0], bank, 201512, country, exposure, loans, bonds, loans + bonds)
        for bank, country, exposure, loans, bonds in [
            ("North", "Total", "Total assets", 100, 0),
            ("North", "Total", CAPITAL, 10, 0),
            ("North", "Total", SOVEREIGNS, 0, 25),
            ("North", "DE", SOVEREIGNS, 0, 15),
            ("North", "Total", "Institutions", 20, 0),
            ("North", "Total", "Retail", 80, 0),
            ("North", "DE", "Retail", 70, 0),
            ("South", "Total", "Total assets", 50, 0),
            ("South", "Total", CAPITAL, 20, 0),
            ("South", "Total", "Retail", 40, 0),
        ]
    ],
    schema=[*LABELS, "Loan_Amount", "Bond_Amount", "Total_Amount"],
    orient="row",
)
RATES = pl.DataFrame(
    [
        (bank, period, f"{scenario} scenario", country, exposure, rate)
        for bank in "NS"
        for period in (201612, 201712)
        for scenario, rate in (("Adverse", 0.1), ("Baseline", 0.01))
        for country in ("Total", "DE")
        for exposure in ("Retail", "Institutions")
    ],
    schema=["LEI_code", "Period", "Scenario", "Country", "Exposure", "Impairment_rate"],
    orient="row",
)
TURNOVER = pl.DataFrame({"Country": ["DE", "FR", "Rest"], "Year": 2015, "Volume": [7, 2, 3]})


def read(exposures=EXPOSURES, rates=RATES, **options):
    return read_eba(exposures, rates, TURNOVER, options=EbaOptions(countries=["DE"], **options))


def test_a_small_sample_by_hand():
    system = read()
    assert system.banks == ["North", "South"]
    assert system.external_assets.tolist() == [80, 50]
    assert system.external_liabilities.tolist() == [70, 30]
    assert system.unplaced_assets.tolist() == system.unplaced_liabilities.tolist() == [20, 0]
    assert system.cash.tolist() == [5, 2.5]
    assert system.short_term_debt.tolist() == [45, 15]
    assert system.holdings.tolist() == [[15, 10], [0, 0]]
    assert system.turnover == {"sovereign_DE": 7, "sovereign_other": 5}
    assert system.losses.tolist() == [10, 4]
    assert "1 of 2 banks, by up to 25%" in system.warnings[0]


@pytest.mark.parametrize(
    ("options", "field", "expected"),
    [
        ({"scenario": "baseline", "years": [2016, 2017]}, "losses", [2, 0.8]),
        ({"excess": "scale"}, "losses", [8, 4]),
        ({"excess": "grow"}, "total_assets", [125, 50]),
        ({"interbank_share": 0.25}, "unplaced_assets", [5, 0]),
        ({"interbank_liabilities": "by_size"}, "unplaced_liabilities", [15, 5]),
        ({"marketable": "pooled"}, "turnover", {"sovereign_bonds": 12}),
        ({"marketable": "none"}, "assets", []),
    ],
)
def test_each_assumption_is_an_option_and_is_listed(options, field, expected):
    system = read(**options)
    assert getattr(system, field) == pytest.approx(expected)
    assert system.equity == pytest.approx([10, 20])
    assert system.assumptions != read().assumptions


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"excess": "refuse"}, "'North' has exposures above its total assets"),
        ({"scenario": "advrse"}, "did you mean 'adverse'"),
        ({"years": [2019]}, "choose from 2016, 2017"),
        ({"turnover_year": 2001}, "no year 2001"),
        ({"exposures": EXPOSURES[1:]}, "'North' has no row of 'total assets'"),
        ({"exposures": pl.concat([EXPOSURES, EXPOSURES[-1]])}, "row 10, .* an earlier row"),
        ({"exposures": EXPOSURES.with_columns(Unit=pl.col("LEI_code"))}, "convert to one unit"),
        ({"rates": RATES.filter(LEI_code="N")}, "no rate for 'South'"),
    ],
)
def test_what_is_wrong_is_named(given, message):
    with pytest.raises(InputError, match=message):
        read(**given)


@pytest.mark.parametrize(
    ("year", "excess", "figures"),
    [
        (2016, "14 of 51", [26_852_967.8, 1_238_478.6, 2_022_856.6]),
        (2020, "99 of 121", [28_921_821.7, 1_469_051.6, 2_739_838.7]),
    ],
)
def test_the_published_totals(reference_data, year, excess, figures):
    system = read_eba(reference_data / f"eba-long/eba_exposures_{year}.csv")
    sums = [system.total_assets.sum(), system.equity.sum(), system.unplaced_assets.sum()]
    assert sums == pytest.approx(figures, abs=0.06)
    assert excess in system.warnings[0]


def test_the_published_impairments_are_counted_once(reference_data):
    names = ("eba_exposures_2016", "eba_impairments_2016", "average_daily_volume_sovereign")
    system = read_eba(*(reference_data / f"eba-long/{name}.csv" for name in names))
    assert system.losses.sum() == pytest.approx(107_980.3, abs=0.06)
    assert system.turnover["sovereign_FR"] == 9000
    assert list(system.turnover) == list(system.volatility) == system.assets

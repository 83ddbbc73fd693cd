"""Every way of saving one table ends in the same numbers."""

import datetime
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from dsgepy.data import read_data, to_quarters
from dsgepy.errors import DataError, DsgeWarning

QUARTERS = pd.period_range("2000Q3", periods=6, freq="Q", name="period")
CLEAN = pd.DataFrame(
    {
        "gdp": [109.5, 110.25, 111.0, 110.875, 110.1, 109.75],
        "loans": [98765.0, 101234.0, 104500.0, 110020.0, 115999.0, 120001.0],
        "ipca": [3.17, -0.05, np.nan, 1.52, 2.33, 0.0],
    },
    QUARTERS,
)
MESES = "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro"


def mes(period):
    return MESES.split()[period.start_time.month - 1]


def brazilian(x):
    return f"{x:,}".removesuffix(".0").translate(str.maketrans(",.", ".,"))


def comma(x):
    return str(x).replace(".", ",")


def lines(sep=",", date=str, number=str, missing="", names=("quarter", *CLEAN)):
    rows = [
        sep.join([date(period), *(missing if np.isnan(x) else number(x) for x in row)])
        for period, row in CLEAN.iterrows()
    ]
    return [sep.join(names), *rows]


@pytest.fixture
def save(tmp_path):
    def write(rows, encoding="utf-8", end="\n", name="table.csv"):
        (tmp_path / name).write_bytes((end.join(rows) + end).encode(encoding))
        return tmp_path / name

    return write


def assert_clean(path, **options):
    assert_frame_equal(read_data(path, list(CLEAN), **options), CLEAN, check_exact=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(save, encoding, end):
    assert_clean(save(lines(";", lambda p: f"{p.quarter}º trimestre {p.year}"), encoding, end))


LAYOUTS = {
    "clean": lines(),
    "tabs": lines("\t"),
    "bars": lines("|"),
    "aligned with spaces": lines("   ", missing="NaN"),
    "spaces after commas": lines(", "),
    "declared delimiter": ["sep=;", *lines(";")],
    "decimal commas": lines(";", number=comma),
    "thousands dots": lines(";", number=brazilian),
    "quoted decimal commas": lines(number=lambda x: f'"{brazilian(x)}"'),
    "thousands commas": lines(number=lambda x: f'"{x:,}"'.replace('.0"', '"')),
    "thousands spaces": lines(";", number=lambda x: brazilian(x).replace(".", "\u00a0")),
    "typographic minus": lines(number=lambda x: str(x).replace("-", "−")),
    "exponents": lines(number=lambda x: f"{x:.8E}"),
    "titles": ["Brazil, quarterly", "Updated,2024-01-31", "2024", "", *lines()],
    "padded titles": ["Brasil;;;", ";;;", *lines(";"), ";;;", "Fonte: IBGE, 2024;;;"],
    "source line": [*lines(), "", "Source: IBGE, BCB", "Downloaded in 2024"],
    "units": [lines()[0], ",index,R$ million,%", *lines()[1:]],
    "empty rows": [*lines()[:3], "", ",,,", *lines()[3:], ",,,"],
    "comments": ["# made by a script", *lines()[:3], "# revised, 2024", *lines()[3:]],
    "repeated names": [*lines()[:3], lines()[0], *lines()[3:]],
    "case and spaces": lines(names=(" Quarter", "GDP ", " Loans", "I P C A")),
    "no name over dates": lines(names=("", *CLEAN)),
    "row names of R": lines(names=CLEAN),
    "trailing delimiter": [f"{line}," for line in lines()],
    "extra columns": [f"x{i},{line},{'1.2.3' if i % 2 else 7}" for i, line in enumerate(lines())],
    "numbered rows": [f"{i or ''},{line}" for i, line in enumerate(lines())],
    "newest first": [lines()[0], *lines()[:0:-1]],
    "year and quarter": lines(date=lambda p: f"{p.year},{p.quarter}", names=("ano,trim", *CLEAN)),
    "across": [",".join(row) for row in zip(*(r.split(",") for r in lines()), strict=True)],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(save, layout):
    assert_clean(save(LAYOUTS[layout]))


@pytest.mark.parametrize("layout", sorted(LAYOUTS.keys() - {"extra columns", "numbered rows"}))
def test_layouts_without_a_list_of_columns(save, layout):
    frame = read_data(save(LAYOUTS[layout]))
    assert_frame_equal(frame.set_axis(CLEAN.columns, axis=1), CLEAN, check_exact=True)


def test_totals_are_left_out_with_a_notice(save):
    with pytest.warns(DsgeWarning, match="'Total' is not a period"):
        assert_clean(save([*lines(), "Total,661.475,650519,6.97"]))


@pytest.mark.parametrize(
    "mark", ["NA", "NaN", "n/a", "#N/A", "#N/D", "n.d.", "null", ".", "..", "...", "-", "—", "X"]
)
def test_missing_marks(save, mark):
    assert_clean(save(lines(missing=mark)))


DATES = {
    "2000T3": lambda p: f"{p.year}T{p.quarter}",
    "2000 T3": lambda p: f"{p.year} T{p.quarter}",
    "2000-q3": lambda p: f"{p.year}-q{p.quarter}",
    "Q3 2000": lambda p: f"Q{p.quarter} {p.year}",
    "3T00": lambda p: f"{p.quarter}T{p.year % 100:02}",
    "2000.3": lambda p: f"{p.year}.{p.quarter}",
    "2000,3": lambda p: f"{p.year},{p.quarter}",
    "2000:3": lambda p: f"{p.year}:{p.quarter}",
    "2000.03": lambda p: f"{p.year}.0{p.quarter}",
    "200003": lambda p: f"{p.year}0{p.quarter}",
    "20003": lambda p: f"{p.year}{p.quarter}",
    "2000.5": lambda p: f"{p.year + (p.quarter - 1) / 4:g}",
    "2000.50": lambda p: f"{p.year + (p.quarter - 1) / 4:.2f}",
    "2000-III": lambda p: f"{p.year}-{['I', 'II', 'III', 'IV'][p.quarter - 1]}",
    "3º trimestre 2000": lambda p: f"{p.quarter}º trimestre {p.year}",
    "3° Trim. de 2000": lambda p: f"{p.quarter}° Trim. de {p.year}",
    "jul/2000": lambda p: f"{mes(p)[:3]}/{p.year}",
    "jul/00": lambda p: f"{mes(p)[:3]}/{p.year % 100:02}",
    "julho de 2000": lambda p: f"{mes(p)} de {p.year}",
    "07/2000": lambda p: p.start_time.strftime("%m/%Y"),
    "01/07/2000": lambda p: p.start_time.strftime("%d/%m/%Y"),
    "07/01/2000": lambda p: p.start_time.strftime("%m/%d/%Y"),
    "30.09.2000": lambda p: p.end_time.strftime("%d.%m.%Y"),
    "9/30/00": lambda p: f"{p.month}/{p.end_time.day}/{p.year % 100:02}",
    "2000-07-01": lambda p: str(p.start_time.date()),
    "2000-07-01T00:00:00-03:00": lambda p: f"{p.start_time.isoformat()}-03:00",
    "20000701": lambda p: p.start_time.strftime("%Y%m%d"),
    "36708": lambda p: str((p.start_time - pd.Timestamp("1899-12-30")).days),
}


@pytest.mark.parametrize("form", DATES)
def test_dates(save, form):
    assert DATES[form](QUARTERS[0]) == form
    assert_clean(save(lines(";", DATES[form], names=("date", *CLEAN))))


@pytest.mark.parametrize(
    "form",
    [
        lambda p: f"{p.year}M{p.month}",
        lambda p: f"{p.year}.{p.month:02}",
        lambda p: f"{p.year}.{p.month}",
        lambda p: str(float(f"{p.year}.{p.month:02}")),
        lambda p: f"{p.year + (p.month - 1) / 12:.3f}",
        lambda p: f"01/{p.month:02}/{p.year}",
        lambda p: f"{p.month}/1/{p.year}",
        lambda p: f"{mes(p)} {p.year}",
    ],
)
def test_months(save, form):
    months = pd.period_range("2000-07", periods=18, freq="M")
    frame = read_data(save(["date;y", *(f"{form(p)};{i}" for i, p in enumerate(months))]))
    assert list(frame.index) == list(months)
    assert list(frame["y"]) == list(range(18))


def test_dynare_years_and_undated_files(save):
    assert list(read_data(save([",y", "1950Y,1", "1951Y,2"])).index.year) == [1950, 1951]
    expected = pd.DataFrame({"y": [0.5, np.nan, 2.0]}, pd.RangeIndex(1, 4, name="period"))
    for rows in ([",y", "1Y,0.5", "2Y,NaN", "3Y,2"], ["y", "0.5", "NaN", "2"]):
        assert_frame_equal(read_data(save(rows)), expected)
    assert_frame_equal(read_data(save(["y", "0,5", "NA", "2"])), expected)
    assert_frame_equal(read_data(save(["t,y", "3,2", "2,", "1,.5"])), expected)


def test_series_may_be_named_like_dates_or_marks(save):
    frame = read_data(save(["x,t,na", "1,5,2000.1", "2,3,2000.3"]), ["x", "t", "na"])
    assert frame.to_numpy().tolist() == [[1, 5, 2000.1], [2, 3, 2000.3]]
    assert list(read_data(save(["x", "0.5", "1.5"]))["x"]) == [0.5, 1.5]


def workbook(path, date):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    page = book.create_sheet("Dados")
    page.append(["Brazil"])
    page.append([None, "date", *CLEAN, None, "other"])
    for period, row in CLEAN.iterrows():
        page.append([None, date(period), *(None if np.isnan(x) else x for x in row), None, "?!"])
    page.append(["Source: IBGE"])
    book.save(path)
    return path


@pytest.mark.parametrize(
    "date", [str, lambda p: p.start_time.to_pydatetime(), lambda p: p.year + p.quarter / 10]
)
@pytest.mark.parametrize("options", [{"sheet": "dados"}, {"sheet": 2, "cells": "B2:E8"}])
def test_xlsx(tmp_path, date, options):
    assert_clean(workbook(tmp_path / "table.xlsx", date), **options)


def test_a_range_cuts_the_table(tmp_path):
    frame = read_data(workbook(tmp_path / "table.xlsx", str), sheet="Dados", cells="C2:C5")
    assert frame.to_dict() == {"gdp": {1: 109.5, 2: 110.25, 3: 111.0}}


def test_xls():
    assert_clean(Path(__file__).with_name("table.xls"))


def assert_series(path, name, series):
    assert_frame_equal(read_data(path), CLEAN[[series]].set_axis([name], axis=1), check_exact=True)


def test_sgs_portal(save):
    name = "20543 - Saldo da carteira de crédito - R$ (milhões)"
    rows = [f"{p.end_time:%m/%Y};{brazilian(x)}" for p, x in CLEAN["loans"].items()]
    assert_series(save([f"Data;{name}", *rows, "Fonte;BCB-DSTAT"], "cp1252"), name, "loans")


def test_sgs_service(save):
    pairs = [(f"{p.start_time:%d/%m/%Y}", f"{x:.3f}") for p, x in CLEAN["gdp"].items()]
    rows = [f'"{date}";"{comma(x)}"' for date, x in [("data", "valor"), *pairs]]
    assert_series(save(rows), "valor", "gdp")
    records = [{"data": date, "valor": x} for date, x in pairs]
    assert_series(save([json.dumps(records)], name="sgs.json"), "valor", "gdp")


def test_sgs_working_days(save):
    days = pd.bdate_range("2001-01-02", "2001-07-10").drop(datetime.datetime(2001, 5, 1))
    rows = [f"{day:%d/%m/%Y};{day.quarter},5" for day in days]
    quarters = to_quarters(read_data(save(["data;valor", *rows])))
    np.testing.assert_array_equal(quarters["valor"], [1.5, 2.5, np.nan])


SIDRA_TOP = ['"Tabela 1621 - Série encadeada (Base: média 1995 = 100)"', '"Variável - Índice"']
SIDRA_END = ['"Fonte: IBGE"', "", '"Símbolo";"Significado"', '"-";"Zero absoluto.', 'Ex: nada."']
SIDRA_END += ['"0";"Zero de um cálculo."', '"...";"Valor não disponível."']


def sidra(x):
    return '"..."' if np.isnan(x) else f'"{comma(x)}"' if x else '"-"'


@pytest.mark.parametrize("unit", ["", ';"Número-índice"'])
def test_sidra_with_sectors_under_each_period(save, unit):
    blank = ";" * bool(unit)
    rows = [
        '"";"Trimestre x Setores e subsetores"',
        '"";' + f";;;{3 * blank}".join(f'"{p.quarter}º trimestre {p.year}"' for p in QUARTERS),
        '"";' + f";{blank}".join(f'"{name}"' for _ in QUARTERS for name in CLEAN),
        '"Brasil";' + ";".join(sidra(x) + unit for x in CLEAN.to_numpy().ravel()),
    ]
    assert_clean(save(SIDRA_TOP + rows + SIDRA_END, "utf-8-sig"))


def test_sidra_with_a_row_for_each_sector(save):
    periods = ";".join(f'"{p.quarter}º trimestre {p.year}"' for p in QUARTERS)
    rows = [f'"Brasil";"{name}";' + ";".join(map(sidra, CLEAN[name])) for name in CLEAN]
    top = ['"Brasil";"Setores";"Trimestre"', f'"Brasil";"Setores";{periods}']
    assert_clean(save(SIDRA_TOP + top + rows + SIDRA_END))


def test_sidra_with_periods_down(save):
    rows = lines(";", DATES["3º trimestre 2000"], sidra, "...", ("Trimestre", *CLEAN))
    assert_clean(save([*SIDRA_TOP, '"Trimestre";"Setores"', *rows, *SIDRA_END]))


def test_sidra_service(save):
    records = [{"V": "Valor", "D1C": "Brasil (Código)", "D2C": "Trimestre (Código)"}]
    records += [{"V": str(x), "D1C": "1", "D2C": DATES["200003"](p)} for p, x in CLEAN.gdp.items()]
    frame = read_data(save([json.dumps(records)], name="sidra.json"), ["valor"])
    assert frame["valor"].equals(CLEAN["gdp"])


def test_ipeadata(save):
    name = "PIB - índice (média 1995 = 100) - IBGE - SCN104_PIBPMAS104"
    rows = [f"{p.year} T{p.quarter};{comma(x)};" for p, x in CLEAN["gdp"].items()]
    assert_series(save([f"Data;{name};", *rows], "utf-8-sig"), name, "gdp")
    records = [
        {"SERCODIGO": "PIB", "VALDATA": f"{p.start_time.isoformat()}-03:00", "VALVALOR": x}
        for p, x in CLEAN["gdp"].items()
    ]
    assert_series(save([json.dumps({"value": records})], name="ipea.json"), "VALVALOR", "gdp")


@settings(derandomize=True, deadline=None, database=None, max_examples=250)
@given(st.sampled_from(list(LAYOUTS)), st.integers(0, 300), st.text('019,;."\n\t -Qx#', max_size=4))
def test_a_damaged_file_gives_a_table_or_our_error(tmp_path_factory, layout, at, junk):
    text = "\n".join(LAYOUTS[layout])
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text[:at] + junk + text[at + 3 :], encoding="utf-8")
    try:
        frame = read_data(path)
    except DataError as error:
        assert error.place and error.remedy
    else:
        assert frame.index.is_monotonic_increasing and (frame.dtypes == "float64").all()

import csv
import io
from datetime import date, datetime

import numpy as np
import pytest

from analysis.errors import AmbiguousInputError, InputError
from analysis.formats.files import InputFile
from analysis.formats.options import ReadOptions
from analysis.formats.tables.csv_writer import write_csv
from analysis.formats.tables.table import read_table
from analysis.formats.text.dates import parse_moment
from tests.analysis.formats.samples import workbook

PATIENTS = "Name,Date of birth,Weight kg\nZoë Müller,1961-03-14,61.5\nRené,1975-01-02,80\n"


def table(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(InputFile("list", data), ["name", "date_of_birth", "weight_kg"], ReadOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        *(PATIENTS.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        PATIENTS.replace(",", ";").replace(".", ","),
        PATIENTS.replace(",", "\t").replace("\n", "\r"),
        "sep=|\n" + PATIENTS.replace(",", "|"),
        "Patients, by name\nExported: 1 May 2024\n\n" + PATIENTS.replace("\n", ",\n,,\n"),
        PATIENTS.replace("Name", " NAME ").replace("1961-03-14", "14/3/1961").replace("1975-01-02", "2/1/1975"),
        PATIENTS.replace("1961-03-14", '"March 14th, 1961"')
        .replace("1975-01-02", "2 janv. 1975")
        .replace("80", "80 kg"),
        PATIENTS.replace("ë", "e\u0308") + "Total,,141.5\n",
        workbook(
            Notes=[["Read me"]],
            List=[["Name", "Date of birth", "Weight kg"], ["Zoë Müller", date(1961, 3, 14), 61.5], ["René", 27396, 80]],
        ),
    ],
    ids=range(13),
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    read = table(content)
    assert read.cells(read.find("name")) == ["Zoë Müller", "René"]
    assert read.dates(read.find("date_of_birth")) == [date(1961, 3, 14), date(1975, 1, 2)]
    assert read.numbers(read.find("weight_kg")).tolist() == [61.5, 80]


@pytest.mark.parametrize(("name", "page"), [("Łukasz Wałęsa", "cp1250"), ("Наталья Кузнецова", "cp1251")])
def test_a_guessed_code_page_is_named(name, page):
    read = table(f"name\n{name}\n".encode(page))
    assert (read.cells(0), read.guessed_encoding) == ([name], page)


def test_the_user_can_name_the_code_page():
    read = table("name\nDvořák\n".encode("cp1250"), encoding="cp1250")
    assert (read.cells(0), read.guessed_encoding) == (["Dvořák"], None)


def test_dates_that_read_both_ways_are_asked_about():
    content = "name,date_of_birth\nA,01/02/1961\nB,\n"
    with pytest.raises(AmbiguousInputError, match="line 2"):
        table(content).dates(1)
    assert table(content, dates="month-first").dates(1) == [date(1961, 1, 2), None]


def test_a_mark_that_may_part_thousands_is_asked_about_unless_another_cell_settles_it():
    with pytest.raises(AmbiguousInputError) as asked:
        table("name;weight_kg\nA;998\nB;1,002\n").numbers(1)
    assert asked.value.option == "decimal"
    assert table("name;weight_kg\nA;998\nB;1,002\n", decimal="point").numbers(1).tolist() == [998, 1002]
    assert table("name;weight_kg\nA;998,5\nB;1.002\n").numbers(1).tolist() == [998.5, 1002]


def test_a_cell_that_is_no_number_is_named_by_its_line():
    with pytest.raises(InputError, match=r'list, line 4: "about 80" under "weight_kg" is not a number'):
        table("name,weight_kg\nA,n/a\n\nB,about 80\n").numbers(1)


def test_a_row_with_more_cells_than_the_header_is_refused():
    with pytest.raises(InputError, match="line 2: the row has 3 cells"):
        table("name,weight_kg\nA,61,5\n")


@pytest.mark.parametrize(
    "text",
    ["2024-03-14T22:05:00", "14.03.2024 22:05", "3/14/24 10:05 p.m.", "Thu, 14 Mar 2024 22:05:00", "2024/03/14 22h05"],
)
def test_a_moment_may_be_spelled_in_many_ways(text):
    assert parse_moment(text) == datetime(2024, 3, 14, 22, 5)


def test_users_text_does_not_become_a_formula_and_numbers_stay_numbers():
    written = write_csv(["=a"], [["=1+1", " @x", "a;-b", "-1", -1, np.float64(-0.5), float("nan"), None, "Zoë"]])
    assert list(csv.reader(io.StringIO(written.decode("utf-8-sig")))) == [
        ["'=a"],
        ["'=1+1", "' @x", "a;'-b", "'-1", "-1", "-0.5", "", "", "Zoë"],
    ]

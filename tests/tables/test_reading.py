import codecs
import io

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parallel_index.core.errors import InputError
from parallel_index_launch.tables import TableFormat, cells, read_table

COLUMNS = {"name": ("who",), "cost": ("price",)}
PLAIN = "name,cost\nZürich,1.5\nGenève,1200\n"
EXPECTED = [("Zürich", 1.5), ("Genève", 1200.0)]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def open_table(content, **form):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, TableFormat(**form))

    return open_table


def pairs(table):
    return [(row["name"].text, table.number(row["cost"])) for row in table.records(COLUMNS)]


def texts(rows):
    return [[cell.text for cell in row] for row in rows]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


SAME = {
    "plain": PLAIN,
    "byte-order mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "cp1252": PLAIN.encode("cp1252"),
    "decomposed accents": PLAIN.replace("ü", "u\u0308"),
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", " | "),
    "aligned": "  name    cost\nZürich     1.5\nGenève    1200 \n",
    "German": "name;cost\r\nZürich;1,5\r\nGenève;1.200\r\n",
    "French": "name;cost\nZürich;1,5 €\nGenève;1\u202f200 €\n",
    "American": 'name,cost\n"Zürich", $1.50\n"Genève","$1,200"\n',
    "declared": "sep=:\n" + PLAIN.replace(",", ":"),
    "titles": "Costs, 2024\n# from the ledger\n,\n" + PLAIN + "\nSource: the ledger\n",
    "blank rows and columns": ",name,,cost,\n\n,Zürich,,1.5,\n  \n,,,,\n,Genève,,1200,\n",
    "headings": "Note,PRICE (€),Who:\nx,1.5,Zürich\n,1.2e3,Genève\n",
    "repeated header": "name,cost\nZürich,1.5\nname,cost\n# Bern,2\nGenève,1200\n",
    "totals": PLAIN + "Total,1201.5\n",
    "xlsx": workbook(
        notes=[["See the next sheet"]], data=[["Costs"], [], list(COLUMNS), *EXPECTED]
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_is_saved(opened, form):
    assert pairs(opened(SAME[form])) == EXPECTED


def test_a_guessed_code_page_is_announced(opened, capsys):
    assert pairs(opened("name;cost\nСклад №1;2,5\n".encode("cp1251"))) == [("Склад №1", 2.5)]
    assert "read as cp1251" in capsys.readouterr().err


def test_an_unclear_code_page_must_be_given(opened):
    data = "name,cost\n北京仓库,2\n".encode("gbk")
    with pytest.raises(InputError, match=r"row 2, column 1: .*--encoding"):
        opened(data)
    assert pairs(opened(data, encoding="gbk")) == [("北京仓库", 2.0)]
    with pytest.raises(InputError, match="not a known text encoding"):
        opened(data, encoding="hex")


@pytest.mark.parametrize(
    ("text", "value"),
    [("\u22122", -2), ("(2.5)", -2.5), ("１２", 12), ("1'234.5", 1234.5), ("1.234", 1.234)],
)
def test_spellings_of_a_number(opened, text, value):
    assert pairs(opened(f"name,cost\na,{text}\n")) == [("a", value)]


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "n/a", "#DIV/0!", "10²", "1_0", "1 2"])
def test_what_is_no_finite_number_is_refused_at_its_place(opened, text):
    with pytest.raises(InputError, match=r"table\.csv, row 4, column 2: "):
        pairs(opened(f"name,cost\na,1\n\nb,{text}\nc,2\n"))


@pytest.mark.parametrize(
    ("content", "decimal", "value"),
    [('name,cost\na,"1,234"', ".", 1234), ("name;cost\na;1.234", ".", 1.234)],
)
def test_thousands_or_decimals_is_asked_not_guessed(opened, content, decimal, value):
    with pytest.raises(InputError, match=r"row 2, column 2: .* may be 1\.234 or 1234"):
        pairs(opened(content))
    assert pairs(opened(content, decimal=decimal)) == [("a", value)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "is empty"),
        ("name,cost\n", "row 1, column 1: there are no rows"),
        ("title\nname,weight\na,1\n", "row 2, column 1: no column is headed 'cost'"),
        ("name,cost,Cost\na,1,2\n", "row 1, column 3: 'Cost' and 'cost' both"),
        ("name,cost\na,1,5\n", "row 2, column 3: '5' has no heading"),
        ('name,cost\na,1\n"b,2\nc,3\n', "row 3: a quotation mark"),
        (PLAIN.encode() + b"Z\xfcg,1", "row 4, column 1: byte 0xfc"),
        (b"\xd0\xcf\x11\xe0 old", "xls or encrypted"),
        (SAME["xlsx"][:900], "not a readable xlsx"),
        (workbook(a=[list(COLUMNS), ["a", "=1+1"]]), "row 2, column 2: the formula"),
        (workbook(a=[list(COLUMNS), ["a", True]]), "row 2, column 2: expected a number"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_wrong_file_gets_its_cause(opened, content, message):
    with pytest.raises(InputError, match=message):
        pairs(opened(content))


def test_one_of_several_sheets_must_be_chosen(opened):
    data = workbook(May=[list(COLUMNS), ["a", 1], ["b", 2]], June=[list(COLUMNS), *EXPECTED])
    with pytest.raises(InputError, match="'May', 'June': give --sheet"):
        opened(data)
    with pytest.raises(InputError, match="no sheet 'July'"):
        opened(data, sheet="July")
    assert pairs(opened(data, sheet="june")) == EXPECTED


def test_a_grid_keeps_its_headings_and_blank_cells(opened):
    named = opened("Freight\nin tonnes\n\n,B1,B2,supply\nA1,,x,5\n\ndemand,2,3\n").grid()
    assert texts(named) == [
        ["", "B1", "B2", "supply"],
        ["A1", "", "x", "5"],
        ["demand", "2", "3", ""],
    ]
    assert (named[2][3].row, named[2][3].column) == (7, 4)
    bare = opened("Freight\n1,5;2,5;7\n3,5;3,5\n").grid()
    assert texts(bare) == [["1,5", "2,5", "7"], ["3,5", "3,5", ""]]


def test_a_table_past_the_limit_is_refused(opened, monkeypatch):
    monkeypatch.setattr(cells, "MOST_CELLS", 50)
    with pytest.raises(InputError, match="more than 50 cells"):
        opened("a," * 10 + "\n1" * 10)


PIECES = [
    *(b"name cost total sep= # 1 234 e -".split()),
    *(bytes([b]) for b in b',;\t\n\r". \0\xe9'),
]


@settings(max_examples=150)
@given(st.sampled_from([b"", b"name,cost\n", codecs.BOM_UTF16]), st.lists(st.sampled_from(PIECES)))
def test_any_bytes_give_a_table_or_an_input_error(opened, start, pieces):
    try:
        table = opened(start + b"".join(pieces))
        assert len({len(row) for row in table.grid()}) == 1
        assert pairs(table)
    except InputError as error:
        message = str(error)
        assert "table.csv" in message
        assert "\n" not in message

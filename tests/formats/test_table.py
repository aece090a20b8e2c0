import pytest

from distsim import InputError
from distsim.formats.tables.numbers import matching_cells, parse_number, read_numbers
from distsim.formats.tables.reader import read_table
from distsim.formats.tables.totals import without_totals

PLAIN = "name,price\ncafé,1.5\nfig,20\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "t.csv", [["price"]], **options)

    return read


def prices(table, totals="auto"):
    return list(without_totals(table, read_numbers(table, table.column("price")), totals).values())


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        "name;price\r\ncafé;1,5\r\nfig;20\r\n",
        "sep=;\nname;price\ncafé;1,5\nfig;20\n",
        "name\tprice\ncafé\t1.5\nfig\t20",
        'name,price\ncafé,"1,5"\nfig,20\n',
        ' Name , PRICE \n\n "café" , 1.5 \n,\nfig,20,\n',
        "Fruit, by the kilo\n\n" + PLAIN,
        "Price,\n,\n" + PLAIN,
        '# an open "quote,"\n# columns, price\n' + PLAIN,
        "# " + PLAIN,
        "Sorted by:,price\nYear:,2024\n\n" + PLAIN,
        "name,\u200bprice\ncafé,\u200e1.5\nfig,20\u200b\n",
        PLAIN.replace("\n", "\r\r\n"),
    ],
)
def test_ways_to_save_one_table(read, content):
    table = read(content)
    assert [column.lower() for column in table.columns] == ["name", "price"]
    assert [row[0] for row in table.rows] == ["café", "fig"]
    assert prices(table) == [1.5, 20]
    assert table.skipped() == {}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("price\n1,5\n2\n", [1.5, 2]),
        ("a,price\nx,1.234\n", [1.234]),
        ("a;price\nx;1.234\ny;2,5\n", [1234, 2.5]),
        ("a;price\n0,5;1,234\n", [1.234]),
        ('a,price\n0.5,"1,234"\n', [1234]),
        ('a,price\n"1,2",1.234\n', [1.234]),
        ("a,price\nx,9007199254740993\n", [2**53 + 1]),
    ],
)
def test_the_table_settles_its_decimal_mark(read, text, expected):
    assert prices(read(text)) == expected


def test_options_settle_what_the_file_does_not(read):
    assert prices(read("a;price\nx;1,234\n", decimal="comma")) == [1.234]
    assert prices(read("a;price\nx;1,234\n", decimal="point")) == [1234]
    russian = "name,price\nчай,1\n".encode("cp1251")
    assert "read as Windows-1252" in read(russian).notes[0]
    assert read(russian, encoding="cp1251").rows == [["чай", "1"]]
    with pytest.raises(InputError, match="no encoding named 'hex'"):
        read(russian, encoding="hex")


def test_spellings_of_numbers():
    good = {
        "−3": -3,
        "‒3": -3,
        "1e−3": 0.001,
        "(3)": -3,
        "3-": -3,
        "$1,200.50": 1200.5,
        "1\u202f200": 1200,
        "1'200": 1200,
        ".5": 0.5,
    }
    good |= {"1E-3": 0.001, "12%": 12, "１２": 12, "007": 7, "12,34,567": 1234567, '="5"': 5}
    assert {text: parse_number(text, "point") for text in good} == good
    for text in ["inf", "1e999", "1_000", "10²", "1,23", "1 2", "<5", "5 kg", "2024-01-02", "1.2.3", "e5", "--3"]:
        assert parse_number(text, "point") is None


def test_skipped_rows_are_counted_by_reason(read):
    table = read('name,price\n"two\nlines",1\nb,\nc,N/A\nd,cheap\nname,price\n# note\ne\nf,2\nTotal,3\n')
    assert prices(table) == [1, 2]
    assert table.skipped() == {
        "'price' is empty (first on line 4)": 3,
        "'price' is not a number (line 6)": 1,
        "repeats the header (line 7)": 1,
        "a comment (line 8)": 1,
        "a total (line 11)": 1,
    }
    assert "fewer cells than the header (first on line 9)" in table.notes[0]


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("a,1\nb,2\nTotal,3\n\nSource: a shop\n", "a total (line 4)"),
        ("a,1\nb,2\nSumme:,3\nAverage,\n", "a total (line 4)"),
        ("a,1\nSubtotal,1\nb,2\nGrand total,3\n", "a total (first on line 3)"),
        ("a,1\nb,2\n,3\n", "a total (line 4)"),
    ],
)
def test_a_total_is_no_row(read, rows, totals):
    table = read("name,price\n" + rows)
    assert prices(table) == [1, 2] and totals in table.skipped()


def test_what_only_looks_like_a_total_or_a_header_is_data(read, tmp_path):
    table = read("name,price\nTotal,9\nShell,1\n,4\n")
    assert prices(table) == [9, 1, 4] and "line 2 ('Total') is called a total but is no sum" in table.notes[0]
    (tmp_path / "n.csv").write_text("0,1\n1,0\n0,1\n")
    assert read_table(tmp_path / "n.csv", [["1"]]).rows == [["1", "0"], ["0", "1"]]


def test_a_point_that_may_part_thousands_is_noted(read):
    table = read("name\tprice\na\t1.234\nb\t900\n")
    assert prices(table) == [1.234, 900] and "--decimal comma" in table.notes[0]


def test_a_cell_may_be_long(read):
    assert prices(read(f"shape,price\n{'x' * 200_000},1\n")) == [1]


def test_columns_without_a_name_of_their_own_get_one(read):
    assert read(",a,a,price\n1,2,3,4\n").columns == ["column 1", "a", "a (2)", "price"]


@pytest.mark.parametrize(
    ("text", "value", "expected"),
    [
        ("a,price\nx,5.0\ny,50\n", "5", [True, False]),
        ("a,price\nx,007\ny,7\n", "007", [True, False]),
        ("a,price\nx,03\ny,11\n", "3", [True, False]),
        ("a;price\nx;0,5\ny;5\n", "0.5", [True, False]),
        ("a;price\nx;1.200\ny;1.300\n", "1.200", [True, False]),
        ("a,price\nx,cafe\u0301\ny,Café\nz,5\n", "café", [True, False, False]),
        ("a,price\nx,9007199254740993\ny,9007199254740992\n", "9007199254740993", [True, False]),
    ],
)
def test_matching(read, text, value, expected):
    assert matching_cells(read(text), 1, value)[1] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Title\nname;cost\nfig;2\n", "no column 'price'. Its header seems to be 'name', 'cost'"),
        ("name price\nfig 2\n", "'name price', as one column"),
        ("name,price\nfig,1\n\nname,weight\nfig,50\n", "line 4 looks like a header, but differs from that on line 1"),
        ("price,stock\n1,50\nStock,Price\n60,2\n", "line 3 looks like a header"),
        (b"PK\x03\x04\x14\x00", "a workbook or a zip archive; save the sheet as CSV"),
        ("price,price\n1,2\n", "more than one column named 'price'"),
        ("Price,PRICE\n1,2\n", "more than one column named 'price'"),
        ("name,price\nfig,1,5\n", "line 2: the row has 3 cells but the header has 2"),
        ('name,price\n"fig,1\npear,2\n', "line 2: a quoted cell is not closed"),
        ("a;price\nx;1,234\n", "'1,234' on line 2 can be read in two ways"),
        ("a;price\nx;1.234\n", "'1.234' on line 2 can be read in two ways"),
        ("a;price\nx;1.5\ny;2,5\n", "'1.5' on line 2 has a decimal point, but '2,5' on line 3"),
        ("a,price\nx,$1\ny,€2\n", "differ in unit"),
        ("a,price\nx,0.5\ny,40%\n", "differ in unit"),
        (PLAIN.encode() + b"\xff,3\n", "line 4: byte 0xff is not UTF-8"),
    ],
)
def test_doubtful_tables_are_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        prices(read(content))


@pytest.mark.parametrize(
    ("rows", "data", "lines"),
    [
        ("a,10\nb,30\nEast Total,40\nc,20\nd,25\nWest Total,45\nGrand Total,85\n", [10, 30, 20, 25], [4, 7, 8]),
        ("a,10\nb,30\nItä,40\nc,20\nd,25\nLänsi,45\nKaikki,85\n", [10, 30, 20, 25], [4, 7, 8]),
        ("East,40\na,10\nb,30\nWest,45\nc,20\nd,25\nGrand Total,85\n", [10, 30, 20, 25], [2, 5, 8]),
        ("a,10\nb,30\nc,20\nYhteensä,60\n", [10, 30, 20], [5]),
        ("World,60\na,10\nb,30\nc,20\n", [10, 30, 20], [2]),
        ("a,33.3\nb,33.3\nc,33.3\nTotal share,100.0\n", [33.3] * 3, [5]),
        ("a,-1\nb,-2\nAverage,-1.5\nTotal,-3\n", [-1, -2, -1.5], [5]),
        ("the,5\nof,3\nsum,90\n", [5, 3, 90], [4]),
        ("a,500\nb,500\nGrand total,1001\n", [500, 500, 1001], [4]),
        ("a,10\nb,20\nc,30\n", [10, 20, 30], [4]),
        ("a,0\nb,10\nc,20\nd,30\n", [0, 10, 20, 30], [5]),
        ("a,10000000000000\nb,3\nc,5\nd,10000000000009\n", [10**13, 3, 5, 10**13 + 9], []),
        ("a,1\nb,2\nc,3\nd,4\ne,0\n", [1, 2, 3, 4, 0], []),
        ("a,10.4\nb,20.4\nc,30.4\nGesamt,61\n", [10.4, 20.4, 30.4], [5]),
    ],
)
def test_arithmetic_decides_what_is_a_total_and_each_such_row_is_named(read, rows, data, lines):
    table = read("name,price\n" + rows)
    assert prices(table) == data
    assert [int(note.split()[1]) for note in table.notes if note.startswith("line")] == lines


def test_the_user_overrules_on_totals(read):
    text = "name,price\na,1\nb,2\nTotal,3\n"
    assert prices(read(text), "none") == [1, 2, 3] and prices(read(text), [2]) == [2, 3]
    with pytest.raises(InputError, match="starts on line 9"):
        prices(read(text), [9])


@pytest.mark.parametrize(
    "text",
    [
        '"price","y"\n"1",5,60\n"2",7,40\n',
        '"price" "y"\n"Mazda RX4" 5 "a b"\n"Fiat" 7 NA\n',
        '"price"\n"1" 5\n"2" 7\n',
        '"price"\n"1",5\n"2",7\n',
        '"y" "price"\n60 5\n40 7\n',
        "price\ty\nfig\t5\t60\npear\t7\t40\n",
        '"","price"\n"1",5\n"2",7\n',
        "Sorted by,price\n\nname,city,price\nfig,Lyon,5\npear,Oslo,7\n",
    ],
)
def test_tables_from_r_and_under_metadata(read, text):
    assert prices(read(text)) == [5, 7]


def test_a_value_may_begin_with_a_hash(read):
    assert read("price\n#ff0000\n# a comment\n#1\n").rows == [["#ff0000"], ["#1"]]
    assert read("price,b\n#ff0000,\n#comment\n").rows == [["#ff0000", ""]]


@pytest.mark.parametrize("text", ["price\n950\n12.400\n", "a,price\nx,950\ny,12.400\n"])
def test_a_doubt_about_thousands_is_noted_and_can_be_settled(read, text):
    table = read(text)
    assert prices(table) == [950, 12.4] and "'12.400' on line 3" in table.notes[0]
    assert prices(read(text, decimal="comma")) == [950, 12400]

"""Each way of saving one table gives the clean file's frame."""

import bz2
import gzip
import io
import lzma
import os
import threading

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from ranktrend.errors import InputError, RanktrendWarning
from ranktrend.io.options import ReadOptions
from ranktrend.io.table import read_table

CLEAN = """\
sample,dose,site,weight,count
007,0,Zürich,12.5,1200
07,0,Köln,-0.25,987
7,5,Zürich,1500.75,15300
s4,5,São Paulo,NA,2
s5,10,Köln,19,1234567
"""
EXPECTED = pl.DataFrame(
    {
        "sample": ["007", "07", "7", "s4", "s5"],
        "dose": [0, 0, 5, 5, 10],
        "site": ["Zürich", "Köln", "Zürich", "São Paulo", "Köln"],
        "weight": [12.5, -0.25, 1500.75, None, 19.0],
        "count": [1200.0, 987.0, 15300.0, 2.0, 1234567.0],
    }
)
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";")
TABS = CLEAN.replace(",", "\t")
SPACES = CLEAN.replace("São Paulo", '"São Paulo"').replace(",", " ")
DECIMAL_COMMAS = SEMICOLONS.replace(".", ",")


def lines(*parts):
    return "\n".join(parts) + "\n"


def grouped(text, mark, quote=""):
    for digits in ("1200", "15300", "1234567"):
        text = text.replace(digits, quote + f"{int(digits):,}".replace(",", mark) + quote)
    return text


def quoted(text, separator):
    return lines(*(",".join(f'"{c}"' for c in row.split(separator)) for row in text.splitlines()))


def binary(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def read(path, **options):
    return read_table(path, ReadOptions(**options), label_columns=["dose"]).fill_nan(None)


FORMS = {
    "clean": CLEAN,
    "tabs": TABS,
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "spaces": SPACES,
    "runs of spaces": "  " + CLEAN.replace("São Paulo", '"São Paulo"').replace(",", "  \t "),
    "decimal commas": DECIMAL_COMMAS,
    "decimal commas and tabs": TABS.replace(".", ","),
    "decimal commas and spaces": SPACES.replace(".", ","),
    "decimal commas in quotes": quoted(DECIMAL_COMMAS, ";"),
    "thousands commas": grouped(CLEAN, ",", '"').replace("1500.75", '"1,500.75"'),
    "thousands commas and tabs": grouped(TABS, ","),
    "thousands points": grouped(DECIMAL_COMMAS, ".").replace("1500,", "1.500,"),
    "thousands spaces": grouped(DECIMAL_COMMAS, " "),
    "thousands narrow spaces": grouped(DECIMAL_COMMAS, "\u202f"),
    "thousands apostrophes": grouped(SEMICOLONS, "'"),
    "lakhs": TABS.replace("1234567", "12,34,567"),
    "exponents and signs": CLEAN.replace("12.5", "+1.25E+01").replace("-0.25", "\u2212.25"),
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": TABS.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in blocks": gzip.compress(CLEAN.encode()[:40]) + gzip.compress(CLEAN.encode()[40:]),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "parquet": binary(EXPECTED.write_parquet),
    "arrow file": binary(EXPECTED.write_ipc),
    "arrow stream": binary(EXPECTED.write_ipc_stream),
    "title": "Dose study, spring 2024\n\n" + CLEAN,
    "padded title": "Dose study,,,,\nExported:,2024-05-01,,,\n,,,,\n" + CLEAN,
    "title as wide as the table": "Weights of the second cohort\n" + SPACES,
    "title with spaces over tabs": "Weights of the second cohort\n" + TABS,
    "title with commas over semicolons": "Cohort 2, spring, 2024\n" + DECIMAL_COMMAS,
    "more titles than rows": "".join(f"key {n},value\n" for n in range(7)) + CLEAN,
    "comments": "# made by a script\n# a,b,c,d,e\n" + CLEAN + "# end\n",
    "comment between rows": lines(HEADER, *ROWS[:2], "# second batch,,,,", *ROWS[2:]),
    "commented header": "# " + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "blank rows": "\n" + lines(HEADER, "", *ROWS[:2], "  ", ",,,,", *ROWS[2:], "", ""),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators in rows": lines(HEADER, *(row + "," for row in ROWS)),
    "trailing separator in the header": lines(HEADER + ",", *ROWS),
    "trailing separator in one row": lines(HEADER, ROWS[0] + ",", *ROWS[1:]),
    "empty margin": lines(*("," + line for line in CLEAN.splitlines())),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "space after each comma": CLEAN.replace(",", ", "),
    "quotes everywhere": quoted(CLEAN, ","),
    **{
        f"missing as {na!r}": CLEAN.replace("NA", na)
        for na in ("", "NaN", "nan", "N/A", "n/a", "#N/A", ".", "NULL")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_like_the_clean_file(saved, form):
    assert_frame_equal(read(saved(FORMS[form])), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (CLEAN.replace(",", ":"), {"separator": ":"}),
        (CLEAN.replace("NA", "ND"), {"na": "ND"}),
        (CLEAN.replace("NA", "-999.0"), {"na": [-999]}),
        (binary(EXPECTED.fill_null(-999).write_parquet), {"na": ["-999"]}),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
        (grouped(CLEAN, "_"), {"thousands": "_"}),
        ("id,b,c,d,e\n" + CLEAN, {"skip_rows": 1}),
    ],
)
def test_option_settles_the_form(saved, content, options):
    assert_frame_equal(read(saved(content), **options), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    "content",
    [
        lines(HEADER, *(f"{n + 1},{row}" for n, row in enumerate(ROWS))),
        lines(HEADER, *(f"{n + 1},{row}" for n, row in enumerate(ROWS))).replace(",", "\t"),
        lines(
            SPACES.splitlines()[0],
            *(f'"{n + 1}" {r}' for n, r in enumerate(SPACES.splitlines()[1:])),
        ),
        lines('"",' + HEADER, *(f'"{n + 1}",{row}' for n, row in enumerate(ROWS))),
        lines("," + HEADER, *(f"{n + 1},{row}" for n, row in enumerate(ROWS))),
    ],
    ids=["R commas", "R tabs", "write.table", "write.csv", "pandas"],
)
def test_row_names_are_text(saved, content):
    frame = read(saved(content))
    assert frame["row_name"].to_list() == ["1", "2", "3", "4", "5"]
    assert_frame_equal(frame.drop("row_name"), EXPECTED)


def test_summary_rows_are_left_out_with_a_warning(saved):
    with pytest.warns(RanktrendWarning, match="left out 'Total', 'Mean'"):
        frame = read(saved(CLEAN + "Total,20,,1532,1252056\nMean,4,,383,250411\n"))
    assert_frame_equal(frame, EXPECTED)


@pytest.mark.parametrize("labels", ["none none total total", "total none none total", "a mean b c"])
def test_labels_that_sound_like_summaries_are_kept(saved, labels):
    path = saved(lines("damage,y", *(f"{label},1.5" for label in labels.split())))
    assert read_table(path)["damage"].to_list() == labels.split()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("form", ["clean", "gzip", "parquet", "arrow file"])
def test_named_pipe(saved, tmp_path, form):
    content, pipe = saved(FORMS[form]).read_bytes(), tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=(content,), daemon=True).start()
    assert_frame_equal(read(pipe), EXPECTED)


def test_parquet_name_is_no_pattern(saved):
    assert_frame_equal(read(saved(FORMS["parquet"], "run[1].parquet")), EXPECTED)


@pytest.fixture
def workbook(tmp_path):
    pytest.importorskip("fastexcel")
    xlsxwriter = pytest.importorskip("xlsxwriter")

    def save(**sheets):
        path = tmp_path / "book.xlsx"
        with xlsxwriter.Workbook(path) as book:
            for name, rows in sheets.items():
                sheet = book.add_worksheet(name)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path

    return save


CELLS = [EXPECTED.columns, *EXPECTED.rows()]


def test_excel_with_a_title_a_margin_and_a_note(workbook):
    data = [["Dose study"], [], *([None, *row] for row in CELLS)]
    assert_frame_equal(read(workbook(notes=[["Read me"]], data=data, empty=[])), EXPECTED)


def test_excel_numbers_are_not_reread_by_the_mark_of_a_text_cell(workbook):
    path = workbook(data=[["y"], [1.125], [2.375], [4], [0.5], ["5,5"]])
    with pytest.raises(InputError, match="5,5"):
        read_table(path)
    assert read_table(path, ReadOptions(decimal=","))["y"].to_list() == [
        1.125,
        2.375,
        4,
        0.5,
        5.5,
    ]


def test_parquet_integers_take_a_missing_code_with_decimals(tmp_path):
    pl.DataFrame({"y": [1, -999]}).write_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet", ReadOptions(na=["-999.0"]))["y"].to_list() == [
        1,
        None,
    ]


def test_excel_keeps_every_digit(workbook):
    values = [1.5e-12, 0.123456789012345, 1.234, 500.0, 1e300]
    assert read(workbook(data=[["y"], *([y] for y in values)]))["y"].to_list() == values


def test_excel_with_two_tables_needs_the_sheet(workbook):
    path = workbook(first=CELLS[:4], second=CELLS)
    with pytest.raises(InputError, match="'first', 'second'; choose one with `sheet=`"):
        read(path)
    for sheet in ("Second", 2, "2"):
        assert_frame_equal(read(path, sheet=sheet), EXPECTED)
    with pytest.raises(InputError, match="`sheet=` cannot be 'third'"):
        read(path, sheet="third")


def test_excel_stray_text_gives_the_row_of_the_sheet(workbook):
    path = workbook(data=[[], ["y"], [1], [2], ["<0.01"], [3]])
    with pytest.raises(InputError, match=r"column 'y', row 3 \(line 5\) holds '<0.01'"):
        read(path)

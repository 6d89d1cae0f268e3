"""File types, encodings and layouts: each gives the clean network, or says why not."""

import bz2
import gzip
import io
import lzma
import random
import zipfile

import openpyxl
import pandas as pd
import pytest

from netepi import InputError, read_patches
from netepi.io.reading import _bytes

from .samples import COUNTS, FLOWS, PEOPLE, counts, flows, notes, patches, people, read

HEADER, BODY = FLOWS.split("\n", 1)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


ROWS = [HEADER.split(","), *flows().to_numpy().tolist()]
SAME = {
    "semicolons": FLOWS.replace(",", ";"),
    "tabs": FLOWS.replace(",", "\t"),
    "bars": FLOWS.replace(",", "|"),
    "aligned spaces": " " + FLOWS.replace(",", "   ").replace("\n", " \n  "),
    "spaces and decimal commas": "o d n\n01001 01003 1200,0\n01003 01001 35,0\n01003 NA 4567,0",
    "no header, decimal commas": "01001 01003 1200,0\n01003 01001 35,0\n01003 NA 4567,0",
    "no header, semicolons": "01001;01003;1200,0\n01003;01001;35,0\n01003;NA;4567,0",
    "windows": FLOWS.replace("\n", "\r\n"),
    "old mac": FLOWS.replace("\n", "\r"),
    "blank rows": "\n\n" + FLOWS.replace("\n", "\n\n,,\n  \n"),
    "stray spaces and case": FLOWS.replace(",", " , ").upper(),
    "quotes after spaces": '"' + FLOWS.strip().replace(",", '", "').replace("\n", '"\n"') + '"',
    "no header": BODY,
    "title, no header": "Commuting by county\n" + BODY,
    "titles and notes": f"Commuting\nYear,2020\nUnit,people\n\n{FLOWS}\nSource: census, 2020\n1) a",
    "long title and note": "a,b,c,d,e\n" + FLOWS + "Made on:,1,2,3,4\n",
    "title of two lines": '"Counts of those who work in a district not\ntheir own, by area, 2019"\n'
    + FLOWS,
    "comments": "# made in 2020\n# origin to destination\n" + FLOWS,
    "separator line": "sep=;\n" + FLOWS.replace(",", ";"),
    "units": f"{HEADER}\ncode,code,persons\n{BODY}",
    "group names": f"place,,number\n{FLOWS}",
    "header again": FLOWS.replace("35\n", f"35\n{HEADER}\n"),
    "total": FLOWS + "Total,,5802\n",
    "nameless total": FLOWS + ",,5802\n",
    "subtotals": FLOWS + "01003,All destinations,4602\n",
    "blocks": FLOWS.replace("01003,NA", ",NA"),
    "block headings": f"{HEADER}\n01001,,\n,01003,1200\n01003,,\n,01001,35\n,NA,4567\nNote,,\n",
    "row numbers": flows().to_csv(),
    "row names of R": "from to n\nr1 01001 01003 1200\nr2 01003 01001 35\nr3 01003 NA 4567\n",
    "reversed columns": flows().iloc[:, ::-1].to_csv(index=False),
    "text formulas": FLOWS.replace("01001", '="01001"'),
    "utf-8 mark": FLOWS.encode("utf-8-sig"),
    "utf-16": FLOWS.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": FLOWS.encode("utf-16-be"),
    "gzip": gzip.compress(FLOWS.encode()),
    "bzip2": bz2.compress(FLOWS.encode()),
    "bzip2, least packed": bz2.compress(FLOWS.encode(), 1),
    "xz": lzma.compress(FLOWS.encode()),
    "zip": zipped({"a/f.csv": FLOWS, "__MACOSX/a/._f.csv": "x", "README.txt": "Read me"}),
    "parquet": flows().to_parquet(),
    "workbook": workbook(About=[["Commuting"]], Data=[["Table 1"], [], *ROWS, [], ["Source"]]),
}


@pytest.mark.parametrize("form", SAME)
def test_an_ordinary_file_gives_the_clean_network(write, form):
    network = read(write(SAME[form]))
    assert counts(network) == COUNTS
    assert network.account["flow_people"] == 5802


REFUSED = {
    "is empty": b" \n",
    "no rows of data": HEADER,
    "PDF": b"%PDF-1.7 ...",
    "web page": "<!DOCTYPE html><html>404</html>",
    "neither GeoJSON": '{"error": 404}',
    "not text": bytes(range(1, 250)),
    "only one column": "Nothing\nto see\n",
    "gzip file is damaged": gzip.compress(FLOWS.encode())[:-12],
    "zip archive is damaged": zipped({"f.csv": FLOWS})[:-30],
    "Parquet file is damaged": flows().to_parquet()[:-20],
    "workbook is damaged": b"\xd0\xcf\x11\xe0" + bytes(600),
    "not utf-16": FLOWS.encode("utf-16")[:-1],
    r"row 4\) is cut short": FLOWS[:-6],
    r"row 5\) is cut short": FLOWS + "01001,010",
    "row 3: a quotation mark": FLOWS.replace("01003,01001", '01003,"01001') + 'NA,01001",1\n',
    "quotation mark": FLOWS.replace("01003,01001", '"01003,01001'),
    "has 4 cells": FLOWS.replace("1200", "1,200"),
    "table has 3 columns": BODY.replace("1200", "1,200"),
    "looks like a flow": BODY.replace("1200", "many"),
    "'member'": zipped({"a.csv": FLOWS, "b.csv": FLOWS}),
    "'sheet'": workbook(A=ROWS, B=ROWS),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(write, cause):
    with pytest.raises(InputError, match=cause) as error:
        read(write(REFUSED[cause]))
    assert "table.csv" in str(error.value)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (zipped({"a.csv": "x", "in/b.csv": FLOWS}), {"member": "b.csv"}),
        (workbook(A=ROWS[:2], B=ROWS), {"sheet": "b"}),
        (workbook(A=ROWS[:2], B=ROWS), {"sheet": 1}),
        (FLOWS.replace(",", "~"), {"separator": "~"}),
        ("from,to,n\n01001,NA,9\n" + FLOWS, {"header": 3}),
        (BODY, {"header": False}),
    ],
    ids=["member", "sheet name", "sheet position", "separator", "header", "no header"],
)
def test_options_settle_the_layout(write, content, options):
    assert counts(read(write(content), flow_options=options)) == COUNTS


@pytest.mark.parametrize(
    "text",
    [
        "Year,2020\nCountry,Ruritania\n\nid,population\n{}",
        "Population of the districts,\n,\nKreis,Einwohner\n{}\n© Statistics office,\n",
        "code,2020\n{}",
        "GEO_ID,B01003_001E\nGeography,Estimate!!Total\n{}",
        "{}",
    ],
)
def test_headers_of_a_narrow_patch_table(write, text):
    path = write(text.format(patches().to_csv(index=False, header=False)))
    assert people(read(None, path)) == people(read_patches(path)) == PEOPLE


def test_years_are_names_of_columns(write):
    path = write("Gemeinde,2019,2020\nEly,5100,5200\nWells,710,730\n")
    assert people(read_patches(path, population=2020)) == {"Ely": 5200, "Wells": 730}
    with pytest.raises(InputError, match=r"1 '2019', 2 '2020'.*population="):
        read_patches(path)


def test_headers_of_two_rows_are_joined(write):
    path = write(",2019,,2020,\nid,men,women,men,women\na,1,2,30,40\nb,5,6,70,80\n")
    network = read_patches(path, population=["2020 men", "2020 women"])
    assert people(network) == {"a": 70, "b": 150}


@pytest.mark.parametrize(
    "text",
    [
        "id,population\nEly,5100\nWells by the Sea, Norfolk,710\nRye,90\n",
        "id,population,note\nEly,510,\nWells,7,100,\nRye,90,\n",
        "Ely 5100\nSt Ives 710\nRye 90\n",
    ],
)
def test_an_unquoted_separator_never_shifts_or_loses_a_row(write, text):
    with pytest.raises(InputError, match="Put quotes"):
        read_patches(write(text))


NAMES = {
    "cp1252": ["Köln", "São Tomé", "L’Haÿ-les-Roses", "Ærø", "Île d'Orléans"],
    "cp1251": ["Москва", "Нижний Новгород", "Тверская область", "Республика Карелия"] * 8,
    "cp932": ["東京都", "さいたま市", "大阪府", "つくば市", "北海道", "神奈川県"] * 8,
    "cp1250": ["Łódź", "Wrocław", "Świętokrzyskie", "Częstochowa", "Dąbrowa Górnicza"] * 30,
}


@pytest.mark.parametrize("encoding", NAMES)
def test_code_pages_are_recognised_and_reported(write, encoding):
    rows = "".join(f"p{i};{name};{100 + i}\n" for i, name in enumerate(NAMES[encoding]))
    network = read_patches(write("id;name;population\n" + rows, encoding=encoding))
    assert network.patches["name"].tolist() == NAMES[encoding]
    assert encoding in notes(network)


@pytest.mark.parametrize(("name", "encoding"), [("Тверь", "cp1251"), ("Łódź", "cp1250")])
def test_too_little_text_to_tell_the_code_page(write, name, encoding):
    path = write(f"id,population\n{name},5\n", encoding=encoding)
    with pytest.raises(InputError, match="'encoding'"):
        read_patches(path)
    assert people(read_patches(path, patch_options={"encoding": encoding})) == {name: 5}


def test_a_stray_byte_does_not_garble_the_rest(write):
    path = write("id,population\nKöln,5\n".encode() + "Düren,7\n".encode("cp1252"))
    assert people(read_patches(path)) == {"Köln": 5, "Düren": 7}


def test_lists_and_patterns_match_columns_by_name(write, tmp_path):
    first = write(f"{HEADER}\n01001,01003,1200\n", "a.csv")
    second = write("WORKERS;Destination;Origin\n35;01001;01003\n4567;NA;01003\n", "b.csv")
    assert counts(read([first, second])) == counts(read(str(tmp_path / "*.csv"))) == COUNTS
    assert read([first, second]).account["flow_files"] == [str(first), str(second)]
    with pytest.raises(InputError, match="counted twice"):
        read([first, second, first])
    with pytest.raises(InputError, match="needs the columns of the first"):
        read([first, flows()])


def test_paths_that_lead_nowhere(write, tmp_path):
    write(FLOWS, "flows.csv")
    for source, cause in [
        (tmp_path / "flow.csv", "Did you mean 'flows.csv'"),
        (tmp_path, "is a folder"),
        ("", "is a folder"),
        ([], "empty list"),
        (7, "give a path"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(source)


def test_size_limits(write, monkeypatch):
    monkeypatch.setattr(_bytes, "ANY_RATIO_BYTES", 10**5)
    blanks = b"\n" * 10**6
    for content in (gzip.compress(blanks), zipped({"a.csv": blanks})):
        with pytest.raises(InputError, match="200 times its size"):
            read(write(content))
    with pytest.raises(InputError, match="limit of 16,384"):
        read(write("1," * 20_000 + "\n"))
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD9000"] = 1
    book.save(path := write(b"", "vast.xlsx"))
    with pytest.raises(InputError, match="XFD9000"):
        read(path)
    monkeypatch.setattr(_bytes, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="GiB"):
        read(write(FLOWS))


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, bz2.compress, lambda b: zipped({"a.csv": b})]
)
@pytest.mark.parametrize("content", [BODY * 4000, FLOWS + ",,\n" * 8000], ids=["bytes", "cells"])
def test_a_table_that_would_exhaust_memory_is_refused(write, monkeypatch, pack, content):
    monkeypatch.setattr(_bytes, "memory_limit", lambda: 10**6)
    with pytest.raises(InputError, match=r"limit of .* GB of memory: it needs"):
        read(write(pack(content.encode())))


def test_parquet_is_sized_before_it_is_unpacked(write, monkeypatch):
    monkeypatch.setattr(_bytes, "memory_limit", lambda: 10**6)
    with pytest.raises(InputError, match="GB of memory"):
        read(write(pd.concat([flows()] * 5000).to_parquet()))
    stored_once = pd.concat([flows().assign(note="x" * 10_000)] * 50)
    with pytest.raises(InputError, match="GB of memory"):
        read(write(stored_once.to_parquet()))


@pytest.mark.parametrize(
    "form", ["titles and notes", "blocks", "aligned spaces", "zip", "workbook"]
)
def test_damage_gives_a_network_or_a_message(write, form):
    rng = random.Random(0)
    whole = SAME[form] if isinstance(SAME[form], bytes) else SAME[form].encode()
    for _ in range(40):
        at = rng.randrange(len(whole))
        rest = rng.choice([b"", whole[at:], whole[at + 5 :]])
        try:
            damage = rng.choice([b"", b'"', b"\n", b",", b"\xff"])
            network = read(write(whole[:at] + damage + rest), strict=True)
        except InputError:
            continue
        assert people(network) == PEOPLE


def test_data_frames_are_left_as_they_were():
    table, places = flows().set_index(["origin", "destination"]), pd.Series(PEOPLE)
    before = table.copy()
    assert counts(read(table, places)) == COUNTS
    pd.testing.assert_frame_equal(table, before)


def test_data_frames_without_a_header():
    assert (
        counts(read(*(pd.DataFrame(t.to_numpy().tolist()) for t in (flows(), patches())))) == COUNTS
    )


def test_a_suppressed_first_row_is_no_header(write):
    network = read(write("NA,01001,*\n" + BODY), flow_options={"missing": "*"})
    assert network.account["suppressed_rows"] == 1
    with pytest.raises(InputError, match="patch 'Ely'"):
        read_patches(write("Ely,n/a\nRye,200\nWye,350\n"))


def test_no_flows_at_all(write):
    assert read(flows({})).n_edges == 0
    assert people(read(write(HEADER), patches({"a": 5}))) == {"a": 5}

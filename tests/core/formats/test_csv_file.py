import csv
import io
import re

import numpy as np
import pytest

import ellipsim as es
from support.generate import assert_same, awkward_scene, save_scene

HEADER = "body,name,x,y,z,radius_x,radius_y,radius_z\n"
CLEAN = HEADER + "0,Café,1.5,-2.25,3,1234.5,0.5,1\n1,Rock,0.125,2,3,1,1,2\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = es.Bodies(
    es.Ellipsoids([[1.5, -2.25, 3], [0.125, 2, 3]], [[1234.5, 0.5, 1], [1, 1, 2]]),
    np.array([0, 1]),
    ["Café", "Rock"],
    ["", ""],
)


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return es.load_bodies(tmp_path / "a.csv", **options)

    return load


FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5"),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\u202f234,5"),
    "typography": CLEAN.replace("-", "−").replace("1.5", "１.５"),
    "both decimal marks": EUROPEAN.replace("1234,5", "1234.5"),
    "spaces in the header": CLEAN.replace(HEADER, HEADER.replace(",", " ,")),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": 'Stones, 3" and up,,\n\n# x is east\n' + CLEAN,
    "code fence": f"```csv\n{CLEAN}```",
    "numpy": "# " + CLEAN.replace(",", " "),
    "units row": CLEAN.replace(HEADER, HEADER + "-,,mm,mm,mm,mm,mm,mm\n"),
    "other titles": CLEAN.replace(HEADER, "Body ID,Name,Centre X (m),cy,pos_z,A [m],B,C\n"),
    "pasted together": CLEAN.replace("1,Rock", HEADER + "1,Rock"),
    "whole number with a point": CLEAN.replace("1,Rock", "1.0,Rock"),
}


@pytest.mark.parametrize("form", FORMS)
def test_as_people_save_it(load, form):
    assert_same(load(FORMS[form]), EXPECTED)


def test_any_mixture_of_forms_reads_the_same(load):
    rng = np.random.default_rng(0)
    for _ in range(300):
        rows = [[*row, "note"] for row in csv.reader(io.StringIO(CLEAN))]
        rows[0] = [rng.choice([title, title.upper(), f" {title} "]) for title in rows[0]]
        order, mark = rng.permutation(9), rng.choice([".", ","])
        rows = [[row[k].replace(".", mark) for k in order] for row in rows]
        for filler in ([], [""] * 9, ["  "]):
            rows.insert(rng.integers(len(rows) + 1), filler)
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=str(rng.choice(list(",;\t|"))),
            lineterminator=str(rng.choice(["\n", "\r\n", "\r"])),
            quoting=int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        ).writerows([["A title"]] * rng.integers(3) + rows)
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        assert_same(load(text.getvalue().encode(encoding)), EXPECTED)


@pytest.mark.parametrize(
    ("row", "radius"), [("0;0;1;1,234", 1.234), ("0;0;0,5;1.234", 1234), ("0;0;0.5;1.234", 1.234)]
)
def test_other_cells_settle_a_doubtful_one(load, row, radius):
    assert load(f"x;y;z;r\n{row}").ellipsoids.radii[0, 0] == radius


def test_one_radius_gives_spheres(load):
    assert load("x,y,z,r\n0,0,0,2").ellipsoids.radii.tolist() == [[2, 2, 2]]


def test_colours_are_not_radii(load):
    assert load("x,y,z,radius,r,g,b,a\n0,0,0,2,9,9,9,9").ellipsoids.radii.tolist() == [[2, 2, 2]]


def test_an_apostrophe_from_elsewhere_is_kept(load):
    assert load(CLEAN.replace("Rock", "'t Hooft")).names[1] == "'t Hooft"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y;z;r\n1;2;3;1.234", r"line 2, column r: '1.234' is ambiguous.*1234 or 1.2340"),
        ('x,y,z,r\n1,2,3,"1,234"', r"line 2, column r: '1,234' is ambiguous"),
        ("x;y;z;r\n1,5;2.5;3;4\n1;2,500;3;4", r"line 3, column y: '2,500' is ambiguous"),
        ("x,y,z,r\n1,5,2,3,4", "line 2: 5 cells, but the header has 4"),
        ("x,y,z,r\n\n1,2,3", "line 3, column r: expected a finite number, got an empty cell"),
        ("x,y,z,r\n1,2,3,#DIV/0!", "line 2, column r: expected a finite number"),
        ("x,y,z,r\n#REF!,2,3,4", "line 2, column x: expected a finite number"),
        ("x,y,z,r\n1,2,3,1_0", "line 2, column r: expected a finite number"),
        ("x,y,z,r\n1,2,3,10²", "line 2, column r: expected a finite number"),
        ("x,y,z,r\n1,2,nan,1", "line 2: centers must be finite"),
        ('name,x,y,z,r\n"a\nb",1,2,3,4\n\nc,1,2,3,0', "line 5: radii must be positive"),
        ('x,y,z,r,name\n1,2,3,4,"a\n1,2,3,4,b', "line 2: a quote is stray or not closed"),
        ("body,x,y,z,r\n1.5,1,2,3,4", "line 2, column body: expected a whole number"),
        ("1,2,3,4,5,6", "no header"),
        ("1,2,3,4\nx,y,z,r", "line 1: a row of numbers above the header"),
        ("x,y,z,r\n1,2,3,4\nx,y,z,a,b,c\n1,2,3,4,5,6", "line 2: a row of numbers above"),
        ("x,y,z,diameter\n1,2,3,4", "line 1: the header lacks radius_x"),
        ("x,y,z,r,qx,qy,qz\n1,2,3,4,0,0,0", "the header lacks qw"),
        ("x,y,z,r,Roll\n1,2,3,4,90", "'roll' looks like an orientation"),
        ("x,y,z,a,b,c,rx,ry,rz\n1,2,3,4,5,6,7,8,9", "line 1: the columns 'a' and 'rx' both"),
        ("x,y,z,r,X\n1,2,3,4,5", "line 1: the columns 'x' and 'X' both mean x"),
        ("x (m),y (m),z (m),r (mm)\n1,2,3,4", "different units"),
        ("x,y,z,r\nm,m,m,cm\n1,2,3,4", "different units"),
        ("ellipsim_version,shape\n3,cube", "format version 3"),
        ("ellipsim_version,x,y,z,r\n1,1,2,3,4\n3,1,2,3,4", "format version 3"),
        ("x,y,z,r\n" + "1," * 60_000, "line 2: over the limit of 100,000 characters"),
        (b"PK\x03\x04", "a workbook"),
        (CLEAN.encode() + b"2,No\xebl,1,2,3,4,5,6", "line 2: the text is not UTF-8"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_what_could_be_misread_is_refused(load, content, message):
    with pytest.raises(es.InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Камень", "cp1251"), ("岩", "gbk"), ("a岩", "gbk"), ("岩", "cp932"), ("돌", "cp949")],
)
def test_other_code_pages_need_their_encoding(load, name, encoding):
    content = CLEAN.replace("Café", name).encode(encoding)
    with pytest.raises(es.InputError, match=r"line 2: .*give its encoding"):
        load(content)
    assert load(content, encoding=encoding).names[0] == name


def test_letters_that_latin_code_pages_disagree_on_give_a_warning(load):
    with pytest.warns(UnicodeWarning, match="cp1252"):
        assert (
            load(CLEAN.replace("Café", "Crème à ação").encode("cp1252")).names[0] == "Crème à ação"
        )


def test_too_many_lines_are_refused_before_any_is_read(load):
    with pytest.raises(es.InputError, match="more lines than the limit of 5,000,100"):
        load("no header\n" * 5_000_101)


def test_a_plain_reader_gets_the_numbers_and_no_formula(tmp_path):
    scene = awkward_scene()
    with open(save_scene(tmp_path / "a.csv", scene), encoding="utf-8-sig", newline="") as file:
        text = file.read()
    rows = list(csv.DictReader(io.StringIO(text, newline="")))
    assert [float(row["radius_y"]) for row in rows] == scene.ellipsoids.radii[:, 1].tolist()
    for row, name in zip(rows, scene.names, strict=True):
        assert row["ellipsim_version"] == "1"
        assert re.match(r"$|'|[^\W\d]", row["name"])
        if name in ("007", "1e3", "TRUE", "Mar-1", "nan"):
            assert row["name"] == f"'{name}"
        if name in ("Café", "twin.001", "a,b"):
            assert row["name"] == name
    assert not re.search(r'[,;\t\r\n][ "]*[=@+]', text)

import numpy as np
import pytest

import ellipsim as es
from support.generate import random_ellipsoids

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "Name,X,Y,Z,Radius X,Radius Y,Radius Z\n"
ROWS = ["Flint,1,2,0.5,0.5,0.4,0.3\n", "Slate,3,1,0.5,0.6,0.5,0.1\n", "Chalk,5,4,1.5,0.7,0.3,0.2\n"]
TABLE = HEADER + "".join(ROWS)
SUMS, MEANS = "9,7,2.5,1.8,1.2,0.6", "3,2.33,0.83,0.6,0.4,0.2"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "a.csv").write_bytes(text.encode())
        return es.load_bodies(tmp_path / "a.csv")

    return load


@pytest.mark.parametrize("european", [False, True])
@pytest.mark.parametrize(
    "below",
    [
        f"Total,{SUMS}",
        f"GRAND TOTAL:,{SUMS}",
        "Total,,,,1.8,1.2,0.6",
        "Total,1,1,1,1,1,1",  # it is out of date
        f",{SUMS}",
        ",,,,1.8,1.2,0.6",
        f"Yhteensä,{SUMS}",
        f"Sum of 3 stones,{SUMS}",
        f"Average,{MEANS}",
        "Mean,3,2,1,1,0,0",
        f"Keskiarvo,{MEANS}",
        "Average,#DIV/0!,,,0.6,0.4,0.2",
        "Min,1,1,0.5,0.5,0.3,0.1\nMax,5,4,1.5,0.7,0.5,0.3\nMedian,3,2,0.5,0.6,0.4,0.2",
        "St dev (SD),2,1.53,0.58,0.1,0.1,0.1",
        f"Yhteensä,{SUMS}\nSuurin,5,4,1.5,0.7,0.5,0.3",
        "Count,3",
        "Measured by hand",
        "Sizes in cm, roughly, as found, a, b, c, d, e, f",
        "Density:,2650,kg/m3",
        f"Total,{SUMS}\n,,,,,,\nNotes\nSite,7\n,see the map",
    ],
)
def test_what_is_below_a_table_is_left_out_with_a_warning(load, below, european):
    text = TABLE + below
    with pytest.warns(UserWarning, match="left out line 5") as caught:
        scene = load(text.replace(",", ";").replace(".", ",") if european else text)
    assert scene.names == ["Flint", "Slate", "Chalk"] and len(caught) == 1


@pytest.mark.parametrize("below", [SUMS, MEANS, "Total,7,2.5,1.8,1.2,0.6"])
def test_a_table_with_no_names(load, below):
    text = "".join(line.partition(",")[2] for line in [HEADER, *ROWS]) + below
    with pytest.warns(UserWarning, match="left out line 5"):
        assert len(load(text).names) == 3


def test_subtotals_and_a_total_on_top(load):
    parts = [f"Total,{SUMS}\n", *ROWS[:2], "Hard Total,4,3,1,1.1,0.9,0.4\n", ROWS[2]]
    with pytest.warns(UserWarning, match="line 2 .*line 5 .*line 7 .*line 8"):
        scene = load(HEADER + "".join(parts) + ROWS[2].replace("Chalk", "Soft Total") + f",{SUMS}")
    assert scene.names == ["Flint", "Slate", "Chalk"]


@pytest.mark.parametrize("figure", [np.sum, np.mean])
@pytest.mark.parametrize("start", ["{version},{body},{label},", ",,{label},", "{label},,,", ",,,"])
def test_a_summary_below_our_own_file(tmp_path, load, figure, start):
    e = random_ellipsoids(30, 0)
    es.save(tmp_path / "b.csv", e)
    row = figure(np.c_[e.centers, e.radii, e.rotations], axis=0)
    label = "Total" if figure is np.sum else "Average"
    start = start.format(version=figure(np.ones(30)), body=figure(np.arange(30)), label=label)
    with pytest.warns(UserWarning, match="left out line 32"):
        scene = load(
            (tmp_path / "b.csv").read_text() + ",".join([start, *(f"{x:.4f}" for x in row)])
        )
    assert len(scene.names) == 30


@pytest.mark.parametrize("name", ["Max", "Total Recall", "Mean machine", "Count 7", "Summit"])
def test_a_name_alone_is_no_summary(load, name):
    assert load(f"{TABLE}{name},9,9,9,1,2,3").names[3] == name
    assert load(TABLE.replace("Slate", name)).names[1] == name


@pytest.mark.parametrize("name", ["Total", "Average", "Max", ""])
@pytest.mark.parametrize("bodies", [None, 0])
def test_our_own_rows_all_come_back(tmp_path, name, bodies):
    for xs, radii in ([1, 3, 2, 2], [1, 3, 2, 2]), ([1, 2, 3, 6], [1, 2, 3, 6]), ([0] * 4, [1] * 4):
        e = es.Ellipsoids(np.outer(xs, (1, 0, 0)), np.outer(radii, (1, 1, 1)))
        es.save(tmp_path / "a.csv", e, names=name, bodies=bodies)
        assert len(es.load(tmp_path / "a.csv")) == 4


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z,r\n0,0,0,1\n4,0,0,1\n0,4,0,1\n4,4,0,1\n2,2,0,1",
        "x,y,z,r\n1,0,0,1\n2,0,0,2\n3,0,0,3",
        f"{TABLE}Average,9,9,9,1,2,3",
    ],
)
def test_a_doubtful_row_is_kept_with_a_warning(load, text):
    with pytest.warns(UserWarning, match="may be a total or an average"):
        assert len(load(text).names) == text.count("\n")


@pytest.mark.parametrize("text", [f"{TABLE}Shale,8,9", TABLE.replace(ROWS[1], "Slate\n")])
def test_a_row_that_lacks_numbers_is_still_refused(load, text):
    with pytest.raises(es.InputError, match="expected a finite number, got an empty cell"):
        load(text)

import json

import pytest

import ellipsim as es
from support.generate import assert_same, save_scene, small_scene

BALL = '"center": [0, 0, 0], "radii": [1, 1, 1]'


def load(folder, text, encoding="utf-8"):
    (folder / "a.json").write_bytes(text.encode(encoding))
    return es.load_bodies(folder / "a.json")


def test_a_plain_reader_gets_it(tmp_path):
    document = json.loads(save_scene(tmp_path / "a.json", small_scene()).read_bytes())
    assert (document["format"], document["version"]) == ("ellipsim", 1)
    assert document["ellipsoids"][2] == {
        **{"body": 7, "name": "Café", "bone": "tail, tip"},
        **{"center": [4, 5, 6], "radii": [1e-3, 1, 1], "rotation": [0.6, 0, 0.8, 0]},
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_as_people_save_it(tmp_path, encoding):
    document = json.loads(save_scene(tmp_path / "a.json", small_scene()).read_bytes())
    document |= {"version": 1.0, "author": "me"}
    text = json.dumps(document, indent=2, sort_keys=True, ensure_ascii=False)
    text = text.replace("center", "Centre").replace("\n", "\r\n")
    assert_same(load(tmp_path, text, encoding), small_scene())


def test_a_bare_list_is_enough(tmp_path):
    scene = load(tmp_path, f'[{{{BALL}}}, {{{BALL}, "name": null}}]')
    assert (scene.bodies.tolist(), scene.names) == ([0, 1], ["", ""])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"[\n{{{BALL}}},\n]", "JSON allows no comma after the last item"),
        ("\n// stones\n[]", "line 2: JSON has no comments"),
        ("```json\n[]\n```", "line 1: remove the code fence"),
        (f"[{{{BALL}", "ends too early"),
        ("{'a': 1}", "line 1: not valid JSON"),
        ('{"format": "gltf"}', "not an Ellipsim file"),
        ('{"name": "package"}', 'expected "ellipsoids"'),
        ('{"format": "ellipsim", "version": 3, "shapes": []}', "format version 3"),
        ('{"version": true, "ellipsoids": []}', "version: expected a whole number"),
        ('[{"center": [0, 0, 0]}]', r'ellipsoids\[0\]: "radii" is missing'),
        ('[{"center": [0, 0, "1"], "radii": [1, 1, 1]}]', "3 numbers, without quotes"),
        ('[{"center": [0, 0, true], "radii": [1, 1, 1]}]', "3 numbers"),
        ('[{"center": [0, 0, NaN], "radii": [1, 1, 1]}]', r"ellipsoids\[0\]: centers must be fin"),
        (f'[{{{BALL}, "radii": [2, 2, 2]}}]', "'radii' appears twice"),
        (f'[{{{BALL}, "quaternion": [0, 1, 0, 0]}}]', "'quaternion' looks like an orientation"),
        (f'[{{{BALL}, "name": 7}}]', "names must be text"),
        (f'[{{{BALL}, "body": 1}}, {{{BALL}}}]', r'ellipsoids\[1\]: "body" must be a whole'),
        (f'[{{{BALL}, "body": 1e30}}]', '"body" must be a whole'),
        ("[" * 33 + "]" * 33, "more levels of nesting than the limit of 32"),
        ('["\\\\", ' + "[" * 100_000, "levels of nesting"),
        (f"[{'9' * 5000}]", "thousands of digits"),
    ],
    ids=lambda value: value[:30],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(es.InputError, match=message):
        load(tmp_path, text)

"""Cases from the test suites of HOOMD-blue, FCL, Drake, Woo, pw85 and Newton."""

import json

import numpy as np

import ellipsim as es


def ellipsoid(given):
    return es.Ellipsoids(given["centre"], given["radii"], given["quat_wxyz"])


def answers(case):
    a = ellipsoid(case["a"])
    if case["kind"] == "mass":
        return {"mass": case["density"] * a.volumes, "inertia_diag": case["density"] * a.inertias}
    if case["kind"] == "point":
        distance, point, normal = es.point_distance(a, case["point"])
        return {"signed_distance": distance, "closest_point": point, "normal": normal}
    if case["kind"] == "plane":
        point, normal = case["plane"]["point"], np.array(case["plane"]["normal"])
        sides = [normal, -normal] if case["plane"]["two_sided"] else [normal]
        distance = es.plane_distance(a, point, sides).distance.max(keepdims=True)
        return {"signed_distance": distance, "overlap": distance < 0}
    b = ellipsoid(case["b"])
    contact, gap = es.contact(a, b), es.signed_distance(a, b)
    listed = len(es.overlapping_pairs(es.Ellipsoids.concatenate([a, b])))
    return {
        "overlap": np.array([contact.overlap[0], listed, gap.distance[0] < -1e-12]),
        "signed_distance": gap.distance,
        "normal": gap.normal,
        "mu2": contact.contact_function,
        "pw_lambda": 1 - es.closest_approach(a, b).u,
        "woo_uN": -contact.depth,
    }


def test_every_peer_case(data_dir):
    cases = json.loads((data_dir / "peer_cases.json").read_text())["cases"]
    wrong = []
    for case in (case for case in cases if not case.get("borderline")):
        found = answers(case)
        for name, expected in case["expected"].items():
            if not np.allclose(found[name], expected, rtol=0, atol=case["abs_tol"] or 1e-9):
                wrong.append((case["id"], name, expected, found[name]))
    assert cases
    assert not wrong

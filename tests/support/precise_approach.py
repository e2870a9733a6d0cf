"""Closest approach in 60-digit arithmetic, from matrices and plain bisection."""

import mpmath as mp


def _shape_matrix(ellipsoids, row):
    w, *axis = map(mp.mpf, ellipsoids.rotations[row])
    x, y, z = axis
    skew = mp.matrix([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    rotation = mp.eye(3) + 2 * (w * skew + skew * skew) / (w * w + x * x + y * y + z * z)
    return rotation * mp.diag([mp.mpf(r) ** 2 for r in ellipsoids.radii[row]]) * rotation.T


def precise_distance(a, b, row):
    with mp.workdps(60):
        q1, q2 = _shape_matrix(a, row), _shape_matrix(b, row)
        n = mp.matrix(b.centers[row].tolist()) - mp.matrix(a.centers[row].tolist())
        n /= mp.norm(n)
        # In the basis that makes Q1 the identity and Q2 diagonal, S is a sum of three terms.
        whiten = mp.cholesky(q1) ** -1
        stretches, basis = mp.eigsy(whiten * q2 * whiten.T)
        terms = list(zip(basis.T * whiten * n, stretches, strict=True))
        low, high = mp.mpf(0), mp.mpf(1)
        for _ in range(150):
            u = (low + high) / 2
            v = 1 - u
            rising = sum(p * p * (k * v * v - u * u) / (u + k * v) ** 2 for p, k in terms) > 0
            low, high = (u, high) if rising else (low, u)
        return float(1 / mp.sqrt(sum(p * p * u * v / (u + k * v) for p, k in terms)))

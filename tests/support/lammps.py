"""A LAMMPS dump of two ellipsoids at two timesteps."""

TITLES = "id type x y z ix iy iz c_q[1] c_q[2] c_q[3] c_q[4] c_shape[1] c_shape[2] c_shape[3]"
BOUNDS = "pp pp pp\n0 9\n0 9\n0 9"
FIRST = "1 1 2 3 4 0 0 0 1 0 0 0 3 2 1\n2 2 6 7 5 0 0 0 1 0 0 0 1 0.5 0.25\n"
LAST = "2 2 6.5 7.5 5.5 -1 0 0 0.6 0 0 0.8 1 0.5 0.25\n1 1 2.5 3.5 4.5 0 0 2 0.8 0.6 0 0 3 2 1\n"


def frame(atoms=LAST, titles=TITLES, bounds=BOUNDS, step=100):
    return (
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(atoms.splitlines())}\n"
        f"ITEM: BOX BOUNDS {bounds}\nITEM: ATOMS {titles}\n{atoms}"
    )


DUMP = frame(FIRST, step=0) + frame()

"""LAMMPS: data files and text dumps. Their shapes are diameters."""

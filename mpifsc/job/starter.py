"""The commented job that `mpifsc init` writes."""

STARTER_JOB = """\
# Radiative heat transfer between two spheres. This job runs as it is:
#
#     mpifsc check job.toml
#     mpifsc run job.toml -o result.h5
#     mpifsc export result.h5 --table spectrum
#
# Paths are relative to this file. docs/job-file.md lists every key.

length_unit = "um"            # of every length below and in mesh files: nm, um, mm or m
method = "auto"               # "revolution" for round shapes on one axis, and else "triangles"

# gold, SiC, SiO2, hBN, PEC and vacuum are built in. Define others like this:
# [materials.glass]
# epsilon = "2.1 + 0.05i"     # a number or a formula in w (rad/s); or table = "glass.yml"

[environment]
material = "vacuum"           # must be lossless
temperature = 0               # K

[[bodies]]
name = "A"
shape = "sphere"              # also spheroid, cylinder, ring, box, torus, tip and revolved
radius = 0.5                  # or instead of a shape: mesh = "body.msh"
translate = [0, 0, 1]
material = "SiC"
temperature = 300
# mesh_size = 0.15            # takes triangles; their default size follows shape, gaps and waves

[[bodies]]
name = "B"
shape = "sphere"
radius = 0.5
translate = [0, 0, 2.5]       # shapes are centred on the origin, so the gap is 0.5
material = "SiC"
temperature = 0

# Infinite layers below z = 0, from the top down. The last has no thickness: it is a half-space.
# [[layers]]
# name = "film"
# material = "SiO2"
# thickness = 0.1
# [[layers]]
# name = "wafer"
# material = "gold"

# Further positions of one body cost little. They are named 0, 1, ...
# [sweep]
# body = "B"
# gap = [0.5, 1, 1.5]         # between the surfaces; or translate = [[0, 0, 0], [0, 0, 0.5]]

# Remove this table to integrate over frequency and get the power in watts.
[spectrum]
omega = { start = 1.72e14, stop = 1.80e14, count = 5 }    # rad/s; or wavelength = [10.5, 10.7]

# [outputs]
# maps = true                 # where on each surface the heat goes
# channels = 8                # the leading transmission eigenchannels
# pattern = true              # emission by direction and polarisation
# fields = { points = [[0, 0, 1.75]] }    # the Poynting vector and the energy density
"""

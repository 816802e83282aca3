"""The lengths from which the repair's and the fit's tolerances are derived. Each is a fraction of
the source's longest side, so a job does not depend on its unit."""

# The limit of thinness: a wall or a gap under this has no thickness. It must clear the rounding of
# float32 and of six printed digits, or parts that touch would come apart. With more, real foils and
# clearances are lost.
THINNEST = 2e-5
# Planes that differ by less than this on a cell count as one there. With more, walls at the limit
# of thinness tear; with less, faces get too narrow for float32.
PLANE_TOLERANCE = THINNEST / 8
# A gap up to this wide, between faces of parts that were joined, counts as solid.
WIDEST_HAIRLINE = 20 * THINNEST
# Of the shell behind a sheet, unless the user gives one. Thinner shells need more faces to follow a
# rough sheet without holes; thicker ones close the gaps between sheets.
SHELL_THICKNESS = 2e-3

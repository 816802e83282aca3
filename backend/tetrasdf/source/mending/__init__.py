"""Making closed surfaces out of loose triangles.

In: any triangles. Out: surfaces that are stitched and face outward, with lids on their holes and a
shell behind each sheet. They may still cross each other.
"""

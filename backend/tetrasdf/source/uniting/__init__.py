"""The union of closed surfaces.

In: closed surfaces that may cross or touch. Out: the union's boundary as triangles, which need not
be welded, with its parts, hairlines and pinches. What is under the limit of thinness may be lost.
"""

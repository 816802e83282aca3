"""What every layer needs: errors, warnings, settings, limits, atomic files, compiling, grouping.

It imports no other layer, and knows nothing of meshes or fields.
"""

"""Removing what cells that were exempt from the isotopy test can leave: specks and pinholes.

In: the cells and their surface. Out: changed signs, and folds that plug tunnels. A hole in a sound
solid stays, unless it is narrower than the limit of thinness.
"""

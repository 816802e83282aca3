"""What the readers share: text, side files, polygons, scenes, and what they hand back."""

"""The source: from any triangles to a solid with signed distances and samples."""

"""Functions, a network and volumes, beside scikit-image's marching cubes."""

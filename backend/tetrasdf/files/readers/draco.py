"""Draco's streams as arrays. `isolated` runs this as a program."""

from tetrasdf.files.parsing.isolated import Arrays, serve


def decode(streams: Arrays) -> Arrays:
    """For the stream NAME: "NAME.faces", and "NAME.ID" for each attribute."""
    import DracoPy

    arrays = {}
    for name, stream in streams.items():
        mesh = DracoPy.decode(stream.tobytes())
        arrays[f"{name}.faces"] = mesh.faces
        for attribute in mesh.attributes:
            if attribute["data"] is not None:
                arrays[f"{name}.{attribute['unique_id']}"] = attribute["data"]
    return arrays


if __name__ == "__main__":
    serve(decode)

"""Functions, a network and volumes. Each figure is ours divided by marching cubes'."""

import argparse
import copy
import tempfile
from pathlib import Path

import numpy as np

import tetrasdf
from benchmarks.common import Arrays, hardware, in_fresh_process, peak_gigabytes, table, timed
from benchmarks.implicit.judging import errors, marching_cubes
from benchmarks.implicit.shapes import BOUNDS, fan, gyroid, nut, on_grid, tangle

SMALL, LARGE = 96, 512  # sides of the volumes


def ours(source: tetrasdf.Implicit | tetrasdf.Volume) -> Arrays:
    mesh = tetrasdf.remesh(source, device="cpu")
    return mesh.vertices, mesh.faces


def with_equal_calls(function) -> tuple[Arrays, Arrays, int]:
    """Ours, marching cubes' on a grid of as many points as we asked for, and that grid's side."""
    asked = []
    mesh = ours(tetrasdf.Implicit(lambda p: asked.append(len(p)) or function(p), BOUNDS))
    side = round(sum(asked) ** (1 / 3))
    return mesh, marching_cubes(on_grid(function, side)), side


def functions() -> str:
    rows = []
    for function in (nut, fan, tangle, gyroid):
        mesh, by_calls, side = with_equal_calls(function)
        probed = len(marching_cubes(on_grid(function, 256))[1])
        by_faces = marching_cubes(on_grid(function, round(256 * (len(mesh[1]) / probed) ** 0.5)))
        ratios = [errors(function, mesh)[0] / errors(function, m)[0] for m in (by_calls, by_faces)]
        values = on_grid(function, SMALL)
        for figure, volume, level in ((0, values, 0), (1, values < 0, 0.5)) * (function is not fan):
            pair = ours(tetrasdf.Volume(volume, BOUNDS)), marching_cubes(volume, level)
            ratios.append(np.divide(*(errors(function, m)[figure] for m in pair)))
        cells = [f"{ratio:.2f}" for ratio in ratios] + [""] * (4 - len(ratios))
        rows.append([function.__name__, f"{len(mesh[1]):,}", f"{side}³", *cells])
    return table(["Shape", "Faces", "Calls", "Equal calls", "Equal faces", "Volume", "Mask"], rows)


def network() -> str:
    from benchmarks.implicit.siren import trained

    siren = trained()
    ours(tetrasdf.Implicit(siren, BOUNDS))
    seconds, mesh = timed(lambda: ours(tetrasdf.Implicit(siren, BOUNDS)))
    peer_seconds, peer = timed(lambda: marching_cubes(on_grid(siren.at, 256)))
    exact = copy.deepcopy(siren).double().at
    ratios = errors(exact, mesh)[0] / errors(exact, peer)[0], seconds / peer_seconds
    row = ["SIREN", *(f"{ratio:.2f}" for ratio in (*ratios, len(mesh[1]) / len(peer[1])))]
    return table(["÷ marching cubes at 256³", "Error", "Time", "Faces"], [row])


def large_volume(path: str) -> list[float]:
    """Our time over the peer's, our faces over its, and our gigabytes beyond the volume's."""
    values = np.load(path)
    ours(tetrasdf.Volume(values[::16, ::16, ::16].copy(), BOUNDS))
    seconds, mesh = timed(lambda: ours(tetrasdf.Volume(values, BOUNDS)))
    beyond = peak_gigabytes() - values.nbytes / 1e9
    peer_seconds, peer = timed(lambda: marching_cubes(values, 0.5 * (values.dtype == bool)))
    return [seconds / peer_seconds, len(mesh[1]) / len(peer[1]), beyond]


def large_volumes() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for function in (nut, fan, tangle, gyroid):
            values, path = on_grid(function, LARGE), Path(folder) / "volume.npy"
            rows.append([function.__name__])
            for volume in (values, values < 0):
                np.save(path, volume)
                found = in_fresh_process("implicit.__main__", "large_volume", path)
                rows[-1] += [f"{figure:.2f}" for figure in found]
    return table([f"{LARGE}³", "Time", "Faces", "GB", "Mask: time", "Faces", "GB"], rows)


def draw_fan(path: Path) -> None:
    from benchmarks.judge.views import stage_of
    from benchmarks.pictures.drawing import draw

    mesh, peer, side = with_equal_calls(fan)
    meshes = {f"Marching cubes, {side} points a side": peer, "TetraSDF, from as many calls": mesh}
    draw(path, meshes, stage_of(mesh), (0.1, 0.25, 1), 480)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="only draw this")
    if picture := parser.parse_args().picture:
        draw_fan(picture)
    else:
        print(hardware())
        for measured in (functions, network, large_volumes):
            print(f"\n{measured()}", end="", flush=True)

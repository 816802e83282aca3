"""Set-up with real pip, against a small package index that the tests serve themselves."""

import base64
import hashlib
import io
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

import tetrasdf
from tetrasdf import InputError
from tetrasdf.core.progress import silent
from tetrasdf.service.setup import cuda, install
from tetrasdf.service.setup.cuda import Gpu


def wheel(name, code="", needs=(), tag="py3-none-any", megabytes=0, pure=True):
    about = f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n"
    files = {
        f"{name}/__init__.py": code.encode(),
        f"{name}/ballast": bytes(megabytes * 10**6),
        f"{name}-1.dist-info/METADATA": "".join(
            [about, *(f"Requires-Dist: {need}\n" for need in needs)]
        ).encode(),
        f"{name}-1.dist-info/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: {pure}\n".encode(),
    }
    rows = [
        f"{path},sha256={base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode()[:-1]},"
        for path, data in files.items()
    ]
    files[f"{name}-1.dist-info/RECORD"] = "\n".join(rows).encode()
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for path, data in files.items():
            archive.writestr(path, data)
    return f"{name}-1-{tag}.whl", content.getvalue()


WHEELS = {
    "/simple/first/": wheel("first", needs=["second"]),
    "/simple/second/": wheel("second", megabytes=4),
    "/simple/elsewhere/": wheel("elsewhere", tag="cp27-none-irix"),
    "/cu126/torch/": wheel("torch", "print('cu126')", pure=False),
    "/cu130/torch/": wheel("torch", "import third; print('cu130')", ["third"], pure=False),
    "/cu130/third/": wheel("third"),
}


class Index(BaseHTTPRequestHandler):
    def do_GET(self):
        folder, _, asked = self.path.rpartition("/")
        if (found := WHEELS.get(f"{folder}/")) is None:
            return self.send_error(404)
        name, content = found
        link = f'<a href="{name}#sha256={hashlib.sha256(content).hexdigest()}">{name}</a>'
        body = content if asked else link.encode()
        self.server.fetched += [asked.partition("-")[0]] * bool(asked)
        self.send_response(200)
        self.send_header("Content-Type", "application/zip" if asked else "text/html")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if asked.startswith("second") and self.server.drops:
            self.wfile.write(body[: len(body) * 3 // 4])
            return self.server.seen.wait(20)
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def index(monkeypatch, tmp_path):
    """Also, the home and temporary folders must stay empty."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Index)
    server.fetched, server.drops, address = [], False, f"http://127.0.0.1:{server.server_port}/"
    server.seen = threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for name in [name for name in os.environ if name.startswith(("PIP_", "XDG_"))]:
        monkeypatch.delenv(name)
    variables = dict.fromkeys(("HOME", "TMPDIR", "TEMP", "TMP"), str(tmp_path))
    variables |= {"PIP_CONFIG_FILE": os.devnull, "PIP_INDEX_URL": f"{address}simple"}
    variables |= {"PIP_RETRIES": "0", "PIP_RESUME_RETRIES": "0", "no_proxy": "127.0.0.1"}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(cuda, "_TORCH_INDEX", address)
    yield server
    server.shutdown()
    server.server_close()
    assert list(tmp_path.iterdir()) == []


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("home ü") / "py"


def request_for(root, requirement, **changes):
    python = root / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    request = {"environment": str(root), "python": str(python), "requirements": [requirement]}
    request |= {"megabytes": 4, "online": True, "wheels": None}
    return request | {"afresh": False, "has_libraries": False} | changes


def imported(root, module):
    command = [request_for(root, module)["python"], "-I", "-c", f"import {module}"]
    return subprocess.check_output(command, text=True).strip()


@pytest.fixture
def environment(root, index):
    install.install(
        None, request_for(root, "first", has_libraries=(root / "libraries.json").exists()), silent
    )
    return root


def test_a_dropped_line_keeps_the_wheels_that_were_whole(root, index):
    def watch(stage, done):
        if stage.startswith("Downloading") and 0.4 < done < 0.8 and "of about 4 MB" in stage:
            index.seen.set()

    index.drops, request = True, request_for(root, "first")
    with pytest.raises(InputError, match="Check the connection"):
        install.install(None, request, watch)
    assert index.seen.is_set()
    index.drops, index.fetched = False, []
    (witness := root / "not rebuilt").touch()
    install.install(None, request, silent)
    assert index.fetched == ["second"] and witness.exists()
    assert imported(root, "first, second") == ""
    assert not list(root.parent.glob("*downloads*"))


def test_a_package_with_no_wheel_is_named_and_nothing_is_lost(environment):
    with pytest.raises(InputError, match=f"elsewhere has no build for .*{platform.machine()}"):
        install.install(None, request_for(environment, "elsewhere"), silent)
    assert (environment / "libraries.json").read_text() == '["first"]'


def test_a_full_disk_is_named_before_any_download(root, index):
    megabytes = shutil.disk_usage(root.parent).free / 1e6
    with pytest.raises(InputError, match="MB are free"):
        install.install(None, request_for(root, "first", megabytes=megabytes), silent)
    assert index.fetched == []


def as_on_fedora(root, monkeypatch):
    """Compiled packages go to lib64, and others to lib. Windows has one folder in any case."""
    monkeypatch.setitem(sysconfig.get_config_vars(), "platlibdir", "lib64")
    line = "import sysconfig; sysconfig.get_config_vars()['platlibdir'] = 'lib64'"
    (install.packages_in(root) / "fedora.pth").write_text(line)


def test_torch_is_replaced_only_if_damaged_or_for_another_card(environment, index, monkeypatch):
    def downloads_for(gpu):
        index.fetched = []
        monkeypatch.setattr(cuda, "find_gpu", lambda: gpu)
        cuda.add_cuda(None, request_for(environment, "torch"), silent)
        return len(index.fetched), imported(environment, "torch")

    # As the first release left it.
    with zipfile.ZipFile(io.BytesIO(wheel("torch", "print('in the way')")[1])) as archive:
        archive.extractall(install.packages_in(environment))
    old, new = Gpu(12060, (8, 6)), Gpu(13000, (12, 0))
    assert downloads_for(old) == (1, "cu126")
    assert downloads_for(old) == (0, "cu126")
    next(environment.parent.glob("*-cuda/**/torch/__init__.py")).write_text("print('worn!')")
    assert downloads_for(old) == (1, "cu126")
    as_on_fedora(environment, monkeypatch)
    assert downloads_for(new) == (2, "cu130")
    assert os.name == "nt" or list(environment.parent.glob("*-cuda/lib64/**/torch"))
    assert downloads_for(new) == (0, "cu130")
    with pytest.raises(InputError, match="no usable card"):
        downloads_for(None)
    install.remove(None, request_for(environment, ""), silent)
    assert list(environment.parent.iterdir()) == []


def test_set_up_needs_only_the_standard_library():
    script = "import tetrasdf.service.worker; from tetrasdf.service.setup import cuda, install"
    backend = Path(tetrasdf.__file__).parents[1]
    subprocess.run([sys.executable, "-S", "-c", script], cwd=backend, check=True)


def test_set_up_asks_for_the_torch_that_suits_the_card():
    cards = (Gpu(13000, (8, 6)), Gpu(13000, (6, 1)), Gpu(12080, (12, 0)), Gpu(11080, (7, 5)))
    assert list(map(cuda.torch_build, cards)) == ["cu130", "cu126", "cu128", "cu118"]

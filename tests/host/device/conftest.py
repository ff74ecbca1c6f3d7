import pytest
from serial.tools import list_ports

from virtual_boards import serving, start


@pytest.fixture(autouse=True)
def usb_ports(monkeypatch, tmp_path):
    """What is on USB: nothing, so that no test finds its runner's own board, real or virtual."""
    ports = []
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    monkeypatch.setenv("MPPTKIT_STATE", str(tmp_path / "state"))
    monkeypatch.delenv("MPPTKIT_PORT", raising=False)
    monkeypatch.chdir(tmp_path)
    return ports


@pytest.fixture
def server(usb_ports, tmp_path):
    """A virtual board in steady sun, which commands find by themselves."""
    board, _ = start(tmp_path / "flash")
    with serving(board) as server:
        yield server

"""The half-bridge code on the emulated Pico, whose PWM registers drive a model of the driver."""

import pytest

from mpptkit.image.build import build_files
from mpptkit.plant.plant import Plant
from mpptkit.plant.sky import Sky
from pins import board_named, rig_for

pytestmark = pytest.mark.emulator

RECTIFIER = {  # of the period. A bootstrap's 2 µs are a tenth
    **dict.fromkeys(("buck, in-sd", "buck, hi-li"), (0.098, 0.102)),
    **dict.fromkeys(("buck, hi-li, emulating", "boost, hi-li, emulating"), (0.3, 0.5)),
}


@pytest.fixture
def boot(emulated_pico):
    def start(name, **replaced):
        rig = rig_for(board_named(name))
        files = build_files(rig.board, rig.model) | replaced
        pico = emulated_pico(files, Plant(rig, Sky.steady(800)))
        pico.seen = []
        pico.wiring.on_drive = lambda duty, enable: pico.seen.append(pico.wiring.switches)
        return pico

    return start


def is_off(pico):
    now = pico.wiring.switches
    return not (now.enabled or now.control or now.rectifier)


@pytest.mark.parametrize(
    "name",
    [
        "buck, in-sd",
        "buck, hi-li, emulating",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in (
                "buck, hi-li",
                "buck, active low",
                "boost, in-sd",
                "boost, hi-li, emulating",
            )
        ),
    ],
)
def test_it_tracks_and_is_off_from_ctrl_c_through_a_soft_reset(boot, name):
    pico = boot(name)
    assert pico.run_until(lambda: pico.wiring.switches.control, 2), pico.output
    pico.run(0.6)
    state, now = pico.wiring.plant.state, pico.wiring.switches
    assert state.v_pv * state.i_pv > 0.99 * state.p_mpp and now.backflow
    least, most = RECTIFIER.get(name, (0, 0))
    assert least <= now.rectifier <= most
    assert all(not each.both and each.rectifier < 0.5 for each in pico.seen)
    assert all(each.control for each in pico.seen if each.rectifier)

    pico.write(b"\x03")
    assert pico.run_until(lambda: is_off(pico), 0.015)
    pico.run(0.2)
    pico.seen.clear()
    pico.write(b"\r\x01\x04")  # as mpremote does
    pico.expect(b"soft reboot")
    pico.run(0.2)
    assert is_off(pico) and not pico.seen


@pytest.mark.slow
@pytest.mark.parametrize("name", ["buck, in-sd", "buck, hi-li, emulating"])
def test_it_is_off_from_a_power_cut_until_it_has_a_panel(boot, name):
    pico = boot(name)
    assert pico.run_until(lambda: pico.wiring.switches.rectifier > 0.09, 2)
    pico.power_cycle()
    state = pico.wiring.plant.state
    state.panel_connected, state.v_c_in = False, state.v_out
    pico.seen.clear()
    pico.run(1)
    assert "ok status" in pico.ask("status") and is_off(pico) and not pico.seen
    state.panel_connected = True
    assert pico.run_until(lambda: pico.wiring.switches.control, 2)


def test_with_a_damaged_image_boot_py_drives_each_pin_off(boot):
    pico = boot("buck, hi-li", **{"settings.bin": b"MPPT, but no more"})
    pico.run(0.6)
    assert [pico.duty(pin) for pin in (12, 13, 14, 15)] == [1, 1, 1, 1]
    assert not pico.seen

"""A board on a port, with the emulated Pico's real prompt, pins and timer behind it."""

import json

import pytest

from mpptkit.image.build import build_files
from mpptkit.plant.plant import Plant
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky
from mpptkit_hil.runner import run_scenario
from mpptkit_hil.scenario import load_scenario, shipped_scenarios
from mpptkit_hil.targets import open_target

pytestmark = pytest.mark.emulator


def test_a_running_converter_is_stopped_and_stays_so_whatever_the_link_does(emulated_pico, brief):
    rig, scenario, drives = load_rig(), load_scenario(brief), []
    pico = emulated_pico(build_files(rig.board, rig.model), Plant(rig, Sky.steady(800)))
    assert pico.run_until(lambda: pico.duty() > 0.3, 2.5)
    with pico.serving() as url, open_target(url) as target:
        target.connect(rig.board)
        assert pico.duty(15) == pico.duty(14) == 0
        pico.wiring.on_drive = lambda *drive: drives.append(drive)
        files = pico.files()
        noise = b"#>00\x03\x03\x04\x01\x02\xff\n"
        result = run_scenario(scenario, target, lambda done: target.channel.write(noise))
        assert result.outcome == "passed", result.message
        assert target.architecture == "armv6m" and result.trace["duty"][-1] > 0.3
        target.channel.write(b"#>0123t 1 2")  # the host dies in mid-frame
        target.link.broken = True
    pico.run(10)
    assert (drives, pico.watchdog_resets) == ([], 0)
    assert pico.files() == files


def test_a_bare_board_has_its_gate_driven_low_and_a_reset_ends_the_run(emulated_pico):
    main = b"from machine import PWM, Pin\npwm = PWM(Pin(15), freq=50000, duty_u16=30000)"
    pico, duties = emulated_pico({"main.py": main}), []
    assert pico.run_until(pico.duty, 1)

    def cut_the_power(done):
        duties.append(pico.duty())
        if done > 0.04:
            pico.power_cycle()

    with pico.serving() as url, open_target(url) as target:
        result = run_scenario(load_scenario("start-up"), target, cut_the_power)
    assert duties == [0, 0]
    assert "the board has reset" in result.error and len(result.trace) == 51


@pytest.fixture(scope="module")
def socket_board(emulated_pico):
    with emulated_pico().serving() as url, open_target(url) as target:
        yield target


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_scenarios())
def test_it_passes_through_the_emulators_socket(socket_board, name):
    result = run_scenario(load_scenario(name), socket_board)
    assert result.outcome == "passed", result.message


@pytest.mark.slow
def test_a_board_is_timed_with_its_gate_low(bench, emulated_pico):
    pico, drives = emulated_pico(plant=Plant(load_rig(), Sky.steady(800))), []
    pico.wiring.on_drive = lambda *drive: drives.append(drive)
    with pico.serving() as url:
        status, out, err = bench("timing", "--target", url, "--json")
    assert status == 0, err
    found = json.loads(out)
    assert 0 < found["tick"]["mean_us"] < found["tick"]["worst_us"] < 2000
    assert found["start_s"] is None and not drives
    print(out)

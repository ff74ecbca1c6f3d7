import json
import subprocess
import sys

import pytest

from mpptkit.errors import DeviceError, InputError
from mpptkit.image.build import build_files
from mpptkit.plant.plant import Plant
from mpptkit.plant.rigs import load_rig
from mpptkit.plant.sky import Sky

pytestmark = pytest.mark.emulator

PWM = "from machine import PWM, Pin\npwm = PWM(Pin(15), freq=50000, duty_u16=%d)"


def test_it_boots_the_files_and_keeps_new_ones_through_a_power_cut(emulated_pico):
    main = b"import lib.tally"
    tally = b"with open('boots', 'a') as f: f.write('x')"
    pico = emulated_pico({"main.py": main, "lib/tally.py": tally})
    pico.run(0.2)
    pico.power_cycle()
    pico.run(0.2)
    assert pico.files() == {"main.py": main, "lib/tally.py": tally, "boots": b"xx"}
    assert pico.seconds == pytest.approx(0.4)


def test_a_folder_is_a_file_system_too(emulated_pico, tmp_path):
    (tmp_path / "answer.py").write_text("value = 6 * 7")
    assert emulated_pico(tmp_path).execute("import answer; print(answer.value)") == "42\n"
    with pytest.raises(InputError, match="no such folder"):
        emulated_pico(tmp_path / "missing")
    with pytest.raises(InputError, match="does not fit"):
        emulated_pico({"big": bytes(2 << 20)})


def test_the_duty_follows_the_pwm_and_then_the_pin(emulated_pico):
    pico = emulated_pico()
    pico.execute(PWM % 16384)
    assert pico.duty(15) == pytest.approx(0.25, abs=1 / 2500)
    assert pico.duty(14) == 0
    pico.execute("Pin(15, Pin.OUT, value=1)")
    assert pico.duty(15) == 1
    pico.power_cycle()
    assert pico.duty(15) == 0


def test_a_halted_pwm_freezes_its_pin_high_or_low(emulated_pico):
    pico, levels = emulated_pico(), set()
    for wait_us in range(100, 124, 3):
        pico.execute(f"import time\n{PWM % 32768}\ntime.sleep_us({wait_us})\npwm.deinit()")
        levels.add(pico.duty(15))
    assert levels == {0, 1}


def test_the_watchdog_resets_it_once_and_says_so(emulated_pico):
    pico = emulated_pico()
    pico.execute(PWM % 30000 + "\nimport machine; machine.WDT(timeout=300)")
    pico.run(0.29)
    assert pico.duty() > 0
    pico.run(1)
    assert (pico.watchdog_resets, pico.duty()) == (1, 0)
    assert pico.execute("import machine as m; print(m.reset_cause() == m.WDT_RESET)") == "True\n"


def test_the_guest_clock_keeps_emulated_time(emulated_pico):
    pico = emulated_pico()
    before, began = int(pico.execute("import time; print(time.ticks_ms())")), pico.seconds
    pico.run(3)
    elapsed_ms = int(pico.execute("print(time.ticks_ms())")) - before
    assert elapsed_ms == pytest.approx(1000 * (pico.seconds - began), abs=5)


def test_the_plant_answers_the_pins_the_adc_and_the_ads1115(emulated_pico):
    plant = Plant(load_rig(), Sky.steady(800))
    pico = emulated_pico(plant=plant)
    pico.execute(f"{PWM % 29000}\nPin(14, Pin.OUT, value=1)")
    printed = pico.execute(
        "from machine import ADC, I2C\nimport time\n"
        "bus = I2C(0, sda=4, scl=5)\n"
        "bus.writeto_mem(0x48, 1, b'\\xcb\\x83')\n"  # AIN0, ±0.256 V, 128 samples a second
        "busy = bus.readfrom_mem(0x48, 1, 2)[0] >> 7 == 0\n"
        "time.sleep_ms(9)\n"
        "light = int.from_bytes(bus.readfrom_mem(0x48, 0, 2), 'big')\n"
        "print(int(busy), light, ADC(Pin(26)).read_u16())"
    )
    busy, light, volts = map(int, printed.split())
    assert busy
    assert light / 32768 * 0.256 == pytest.approx(0.1 * 0.8 * 1.05, rel=0.01)
    assert volts / 65536 * 50 == pytest.approx(53.6 * (1 - 29000 / 65535), rel=0.03)
    plant.sensors.irradiance.present = plant.sensors.module_temperature.present = False
    with pytest.raises(DeviceError, match="EIO"):
        pico.execute("bus.readfrom(0x48, 2)")


def test_real_mpremote_copies_a_file_through_the_socket(emulated_pico, tmp_path):
    (tmp_path / "note.txt").write_bytes(bytes(range(256)) * 4)
    pico = emulated_pico()
    with pico.serving() as url:
        command = [sys.executable, "-m", "mpremote", "connect", url, "cp", "note.txt", ":"]
        subprocess.run(command, cwd=tmp_path, check=True, timeout=60, capture_output=True)
    assert pico.files() == {"note.txt": bytes(range(256)) * 4}


def test_waiting_ends_with_a_message(emulated_pico):
    pico = emulated_pico({"main.py": b"while True: pass"})
    with pytest.raises(DeviceError, match="no b'never'"):
        pico.expect(b"never", 0.05)
    with pytest.raises(DeviceError, match="took over"):
        pico.run(1000, timeout=0.05)


def test_the_fast_path_gives_rp2040pys_own_results_and_cycle_counts(emulated_pico, monkeypatch):
    code = (
        "import binascii, math, time\n"
        "began = time.ticks_us()\n"
        "work = [(n * -7919 // 13 >> 2, math.exp(n / 9), 3**n) for n in range(18, 25)]\n"
        "print(binascii.crc32(repr(work)), time.ticks_us() - began)"
    )

    fast, plain = emulated_pico(), emulated_pico()
    for pico in (fast, plain):
        pico.execute("pass")
        pico.chip.count_cache_misses(False)
    checksum, micros = fast.execute(code).split()

    def decline(*arguments):
        return 0, *arguments[5:7]  # no cycles, and the flags as they were

    monkeypatch.setattr("mpptkit_hil.emulator._chip._fast_path", lambda: decline)
    plain.write(code + "\x04")
    plain.expect(b"OK")
    wanted, plain_micros = plain.expect(b"\n").split()
    assert checksum == wanted.decode()
    assert 1 <= int(micros) / int(plain_micros) < 1.02  # it also counts the pushing of LR


def test_flash_is_read_through_a_16_kb_cache(emulated_pico):
    pico = emulated_pico()
    pico.execute(
        "import time\n"
        "@micropython.viper\n"
        "def walk(size: int):\n"
        "    flash = ptr32(0x10000000)\n"
        "    for n in range(20_000):\n"
        "        word = flash[2 * n & (size >> 2) - 1]\n"
        "def cycles(size):\n"
        "    began = time.ticks_us()\n"
        "    walk(size)\n"
        "    print((time.ticks_us() - began) * 125 / 20_000)\n"
    )
    fits, too_large = (float(pico.execute(f"cycles({kb << 10})")) for kb in (8, 32))
    assert too_large - fits == pytest.approx(50, abs=4)


INA226 = {
    "v_pv": {"type": "ina226", "full_scale": 50, "divider": 2},
    "i_pv": {"type": "ina226", "full_scale": 12, "shunt": 0.005, "side": "low"},
}
INA219 = {"i_pv": {"type": "ina219", "full_scale": 12, "shunt": 0.01, "side": "low"}}
ADS1115 = {"v_out": {"type": "ads1115", "input": 2, "full_scale": 66}}


@pytest.mark.parametrize("sensors", [INA226, INA219, ADS1115], ids=["ina226", "ina219", "ads1115"])
def test_the_real_drivers_read_the_plant_through_each_bus_chip(emulated_pico, sensors):
    rig = load_rig().with_board(sensors=sensors)
    plant = Plant(rig, Sky.steady(800))
    pico = emulated_pico(build_files(rig.board, rig.model), plant)
    pico.run(1.5)
    pico.ask("status")
    assert pico.run_until(lambda: plant.state.i_pv > 6, 3)
    pico.run(0.2)
    told = json.loads(pico.ask("status").removeprefix("ok status "))
    for name in sensors:
        key = name + ("_ma" if name == "i_pv" else "_mv")
        assert told[key] / 1000 == pytest.approx(plant.state[name], rel=0.04)

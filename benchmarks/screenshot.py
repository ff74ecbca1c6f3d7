"""Draw docs/guides/dashboard.png: the virtual board on a made-up day, after a made-up month.

python benchmarks/screenshot.py [FOLDER]

With a folder, it also saves the page there at both widths, light and dark. It needs Chromium.
"""

import json
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from browsers import DESKTOP, PHONE, chromium  # noqa: E402
from mppt import reasons  # noqa: E402
from mppt.net.routes import OPEN  # noqa: E402
from mppt.station.store import Store  # noqa: E402
from mpptkit.network.page import page  # noqa: E402
from mpptkit.plant.sky import Sky  # noqa: E402
from networks import KEY, record  # noqa: E402
from virtual_boards import fast_forward, start  # noqa: E402

STEP_S = 240
HOURS = np.arange(6.5, 15, STEP_S / 3600)


def replies(folder: Path) -> dict[str, dict]:
    """What the board answers in the afternoon."""
    chance, store = np.random.default_rng(3), Store(f"{folder}/")
    days = [[day, int(1.6e6 * chance.beta(4, 1.6)), 220_000, *[0] * 6] for day in range(30)]
    total_wh = sum(day[1] for day in days) // 1000
    store.write("history", {"days": days})
    store.write("counters", {"day": 30, "total_wh": total_wh, "yesterday_mwh": days[-1][1]})
    store.write("network", record())
    board, client = start(folder, Sky.steady(100, 20))
    station = board.startup.station
    station.log(reasons.BATTERY_COLD, 0, 0, 0)
    for hour in HOURS:
        clear = 950 * np.sin(np.pi * (hour - 6) / 13.5)
        light = clear * (chance.uniform(0.35, 1) if 10.2 < hour < 11.6 else 1)
        board.loop.plant.set_sky(Sky.steady(light, 15 + clear / 32))
        board.run(1)
        fast_forward(board, STEP_S)
        station.network.today.add(station.energy.uptime_s, station.energy.today_mwh)
    client.ask("sweep")
    board.run(10)
    found = {word.decode(): client.ask(word.decode()) for word in OPEN}
    board.shut_down()
    return found


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bodies = {word: json.dumps(reply) for word, reply in replies(Path(folder)).items()}
    shots = [(DESKTOP, "light", ROOT / "docs/guides/dashboard.png")]
    for folder in sys.argv[1:]:
        for size in (PHONE, DESKTOP):
            shots += [
                (size, it, Path(folder, f"{size['width']}-{it}.png")) for it in ("light", "dark")
            ]
    with chromium() as browser:
        for size, scheme, path in shots:
            tab = browser.new_page(viewport=size, color_scheme=scheme, locale="en-GB")
            tab.clock.set_fixed_time(datetime(2026, 6, 1, 15))
            tab.add_init_script(f"localStorage.deviceKey = '{KEY}'")
            tab.route(
                "**",
                lambda it: it.fulfill(
                    content_type="text/html", body=bodies.get(it.request.url.split("/")[-1], page())
                ),
            )
            tab.goto("http://127.0.0.1/")
            tab.wait_for_selector("#curve .point")
            tab.screenshot(path=path, full_page=True)


if __name__ == "__main__":
    main()

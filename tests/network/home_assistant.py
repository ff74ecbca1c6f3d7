"""Run by Home Assistant's own Python: start its core, add the broker, and print what it finds.

Usage: home_assistant.py FOLDER BROKER_PORT HTTP_PORT. `hass` itself would load the front end too.
"""

import asyncio
import json
import os
import sys
from pathlib import Path

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.helpers import recorder
from homeassistant.setup import async_setup_component

ENERGY, POWER = "sensor.shed_solar_energy", "sensor.shed_solar_power"


async def start(folder, http_port):
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    assert await async_setup_component(hass, "homeassistant", {})
    await async_process_ha_core_config(hass, {})
    config = {"http": {"server_host": ["127.0.0.1"], "server_port": http_port}, "recorder": {}}
    assert await async_setup_component(hass, "http", config)
    recorder.async_initialize_recorder(hass)
    for name in ("recorder", "sensor", "energy"):
        assert await async_setup_component(hass, name, config), name
    await hass.async_start()
    return hass


async def add_broker(hass, port):
    flows = hass.config_entries.flow
    form = await flows.async_init("mqtt", context={"source": "user"})
    other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    answers = {"broker": "127.0.0.1", "port": port, "other_settings": other}
    result = await flows.async_configure(form["flow_id"], answers)
    assert result["type"] == "create_entry", result


async def until(hass, entity, state):
    for _ in range(1200):
        if hass.states.is_state(entity, state):
            return
        await asyncio.sleep(0.1)
    raise TimeoutError(f"{entity} is not {state}: {hass.states.async_all()}")


async def energy_issues(hass, energy, power):
    from homeassistant.components.energy import data, validate

    source = {"type": "solar", "stat_energy_from": energy, "stat_rate": power}
    await (await data.async_get_manager(hass)).async_update({"energy_sources": [source]})
    (issues,) = (await validate.async_validate(hass)).as_dict()["energy_sources"]
    return sorted(issue["type"] for issue in issues)


async def compile_statistics(hass):
    """As it does by itself every five minutes."""
    from homeassistant.components.recorder import statistics, tasks
    from homeassistant.util import dt

    instance, now = recorder.get_instance(hass), dt.utcnow()
    await instance.async_block_till_done()
    begin = now.replace(minute=now.minute - now.minute % 5, second=0, microsecond=0)
    instance.queue_task(tasks.StatisticsTask(begin, False))
    for _ in range(600):
        kept = await instance.async_add_executor_job(statistics.get_metadata, hass)
        if {ENERGY, POWER} <= kept.keys():
            return
        await asyncio.sleep(0.1)
    raise TimeoutError(f"there are statistics only of {list(kept)}")


async def main(folder, broker_port, http_port):
    hass = await start(folder, int(http_port))
    await add_broker(hass, int(broker_port))
    await until(hass, "sensor.shed_state", "tracking")
    await hass.async_block_till_done()
    found = {"states": {each.entity_id: each.state for each in hass.states.async_all()}}
    await compile_statistics(hass)
    found["issues"] = await energy_issues(hass, ENERGY, POWER)
    found["issues_if_swapped"] = await energy_issues(hass, POWER, ENERGY)
    for entity, service, values, echo in (
        ("number.shed_charge_current_limit", "set_value", {"value": 1.5}, "1.5"),
        ("select.shed_tracker", "select_option", {"option": "po"}, "po"),
        ("select.shed_load", "select_option", {"option": "off"}, "off"),
        ("switch.shed_charging", "turn_off", {}, "off"),
    ):
        domain = entity.partition(".")[0]
        await hass.services.async_call(domain, service, values | {"entity_id": entity}, True)
        await until(hass, entity, echo)
    print(json.dumps(found), flush=True)


async def run():
    """It leaves at once: an orderly stop takes long, and after an error may never end."""
    try:
        await main(*sys.argv[1:])
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    os._exit(0)


asyncio.run(run())

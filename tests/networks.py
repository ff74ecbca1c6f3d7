"""The other parties on a test's network, all on loopback: mosquitto, and a client that listens."""

import json
import os
import shutil
import socket
import subprocess
import time

from paho.mqtt import client as paho

USER, PASSWORD = "charger", "b r o k e r's secret"
KEY = "k7mq2xw9bcdefghj3456"


def find_mosquitto():
    return shutil.which("mosquitto", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


def until(condition, step=lambda: time.sleep(0.01), seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        step()
    return found


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    """It lets USER in with PASSWORD, and anyone who gives no name."""

    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._settings, self._passwords = folder / "mosquitto.conf", folder / "passwords"
        self.set_password(PASSWORD)
        self._settings.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"password_file {self._passwords}\n"
            "user root\nset_tcp_nodelay true\nlog_dest none\n"  # `user` counts only for root
        )
        self.start()

    def set_password(self, password):
        """It counts from the next start."""
        self._passwords.unlink(missing_ok=True)
        subprocess.run(
            ["mosquitto_passwd", "-c", "-b", self._passwords, USER, password], check=True
        )

    def start(self):
        self.process = subprocess.Popen(
            [find_mosquitto(), "-c", self._settings], stderr=subprocess.DEVNULL
        )
        until(lambda: listens(self.port))

    def kill(self):
        self.process.kill()
        self.process.wait()


class Listener:
    """Eclipse Paho, subscribed to everything."""

    def __init__(self, broker):
        self.messages, subscribed = [], []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("#")
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _, __, it: self.messages.append((it.topic, it.payload))
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        until(lambda: subscribed)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, payload, retain=False):
        self._client.publish(topic, payload, 1, retain).wait_for_publish(30)

    def all(self, ending):
        return [payload for topic, payload in self.messages if topic.endswith(ending)]

    def last(self, ending):
        """As strict JSON, or an empty dictionary."""
        found = self.all(ending)
        return json.loads(found[-1], parse_constant=lambda name: 1 / 0) if found else {}

    @property
    def state(self):
        return self.last("/state")

    def command(self, key, payload, **options):
        self.send(self.last("/config")["cmps"][key]["cmd_t"], payload, **options)


def record(broker=None, host="127.0.0.1", login=(USER, PASSWORD), **more):
    """What `mpptkit network` would store."""
    found = {"wifi": {"name": "shed", "password": "sunny-side-up", "country": ""}, "key": KEY}
    if broker:
        found["broker"] = {
            "host": host,
            "port": broker.port,
            "user": login[0],
            "password": login[1],
        }
    return found | more

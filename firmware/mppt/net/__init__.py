"""Wi-Fi: Home Assistant over MQTT, the dashboard, and uploads. Loaded only if it is set up.

It all runs in the main loop, a short step at a time, and no step waits for the network. It reaches
the converter only through the serial commands, so it can do nothing that they refuse.
"""

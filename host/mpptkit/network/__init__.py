"""The laptop's side of Wi-Fi: the record, the device key, the page, and a board at an address."""

"""Interpolate Vmp in a table over irradiance and temperature."""

from mppt.compat import micropython


class TablePredictor:
    """Rows at uneven irradiances, columns at even temperatures, bilinear in between.

    Entries are below 2^19 and steps below 2^11, so no product leaves a 31-bit small int.
    """

    def __init__(self, section: dict) -> None:
        self._lowest_wm2, self._highest_wm2, self._coldest_dc, self._hottest_dc = section["range"]
        self._rows_wm2 = section["table_wm2"]
        self._entries = section["table"]
        self._shift = section["table_shift"]  # entries are mV · 2^shift
        self._columns = len(self._entries) // len(self._rows_wm2)
        self._step_dc = (self._hottest_dc - self._coldest_dc) // (self._columns - 1)
        self._row = 0

    @micropython.native
    def v_mp_mv(self, irradiance_wm2: int, temperature_dc: int) -> int:
        """Vmp in mV. Inputs outside the range are clamped to it."""
        if irradiance_wm2 < self._lowest_wm2:
            irradiance_wm2 = self._lowest_wm2
        elif irradiance_wm2 > self._highest_wm2:
            irradiance_wm2 = self._highest_wm2
        step = self._step_dc
        if temperature_dc >= self._hottest_dc:
            column = self._columns - 2
            across = step
        else:
            across = temperature_dc - self._coldest_dc if temperature_dc > self._coldest_dc else 0
            column = across // step
            across %= step

        # Light changes slowly, so the last row is nearly always the right one.
        rows = self._rows_wm2
        row = self._row
        while irradiance_wm2 < rows[row]:
            row -= 1
        while irradiance_wm2 > rows[row + 1]:
            row += 1
        self._row = row

        entries = self._entries
        at = row * self._columns + column
        dim = entries[at] + (entries[at + 1] - entries[at]) * across // step
        at += self._columns
        bright = entries[at] + (entries[at + 1] - entries[at]) * across // step
        dim += (bright - dim) * (irradiance_wm2 - rows[row]) // (rows[row + 1] - rows[row])
        return (dim * 2 >> self._shift) + 1 >> 1

"""The first step, with the gate off: is each channel alive, in its place, quiet and believable?"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from mpptkit.check import findings
from mpptkit.check.build import CURRENT, V_OUT, V_PV, Build, Channel, Expected
from mpptkit.check.findings import DOUBT, FAULT, FLAW, Finding, Report, Stop
from mpptkit.check.signals import disturbance

UNBELIEVABLE = 3.5  # standard deviations
_NOTHING, _RAIL = 0.03, 0.995  # of the span
_MOST_OFFSET = 0.022  # the firmware takes out 2 % by itself
_METER_SPREAD = 0.012  # 1 % resistors, and an ADC's offset
_BATTERY_SPREAD = 0.04
_MOST_HUM = 0.0008
_MOST_NOISE = {"V": 0.0025, "A": 0.006}  # of the span, in one tick; a Hall sensor has 0.5 %
_MOST_ESP32_NOISE = 0.008
_MOST_RIPPLE = 0.014  # RMS, of the battery's voltage, that an inverter makes
_BEARABLE_NOISE = 0.01  # with more, single readings come near the hard limits
_RARITY_OF_A_SCALE = 5  # squared deviations: a wrong scale could have given any reading
_DARK_WM2 = 20


class Resting:
    """The readings with the gate off, beside what the model, the sensors and a meter expect."""

    def __init__(
        self,
        build: Build,
        shares: np.ndarray,
        metered: dict[int, float],
        irradiance: float | None,
        temperature: float | None,
    ) -> None:
        self.build, self.metered = build, metered
        self._samples, self._shares = shares, shares.mean(0)
        self._irradiance = irradiance
        self.v_pv, self.current, self.v_out = map(float, build.values(self._shares))
        self.expected = {V_PV: build.open_circuit(irradiance, temperature)}
        if build.has_battery:
            self.expected[V_OUT] = Expected(build.resting, _BATTERY_SPREAD)
        self.expected |= {k: Expected(volts, _METER_SPREAD) for k, volts in metered.items()}

    def judge(self, report: Report) -> None:
        """Add the findings. Raises `Stop` unless the readings allow the first pulses."""
        for find in (self._silent, self._swapped, self._dead_or_offset, self._unbelievable):
            if found := list(find()):
                report.findings += found
                raise Stop
        report.findings += self._disturbed(report.notes)
        if report.verdict == "failed":
            raise Stop
        self._require_working_voltages()

    def surprise(self, v_pv: float, v_out: float) -> float:
        """The sum of the squared deviations from what is expected."""
        readings = {V_PV: v_pv, V_OUT: v_out}
        return sum(each.surprise(readings[k]) ** 2 for k, each in self.expected.items())

    def _can_work(self, v_pv: float, v_out: float) -> bool:
        return not self.build.has_battery or 0.02 < self.build.continuous_duty(v_pv, v_out) < 0.95

    def _believable(self, index: int, volts: float) -> bool:
        build = self.build
        if index in self.metered:
            slack = 2.5 * _METER_SPREAD * volts + 0.003 * build.channels[index].span
            return abs(volts - self.metered[index]) < slack
        if index == V_PV:  # a thermometer may be badly placed, so it does not decide alone
            either = self.expected[V_PV], build.open_circuit(None, None)
            return min(each.surprise(volts) for each in either) < UNBELIEVABLE
        return not build.has_battery or 1.035 * build.flat < volts < 0.995 * build.setpoint

    def _silent(self) -> Iterator[Finding]:
        for channel, samples in zip(self.build.channels, self._samples.T, strict=True):
            if (samples < 0).any():
                where = f"The chip at {channel.spec['address']:#x}"
                text = f"{where} does not always answer. Check its supply, SDA, SCL and address."
                yield Finding([f"dead:{channel.name}"], FAULT, text)

    def _swapped(self) -> Iterator[Finding]:
        channels, readings = self.build.channels, (self.v_pv, self.current, self.v_out)
        amiss = [k for k in (V_PV, V_OUT) if not self._believable(k, readings[k])]
        offset = abs(self._shares[CURRENT] - channels[CURRENT].zero) > _MOST_OFFSET
        if not amiss and not offset and self._can_work(self.v_pv, self.v_out):
            return  # the pulses will tell
        # A swap must explain the voltages better than one channel that is simply wrong.
        least = min(each.surprise(readings[k]) ** 2 for k, each in self.expected.items())
        best, cost = None, least + _RARITY_OF_A_SCALE * (1 + 3 * offset)
        for order in list(permutations(range(3)))[1:]:
            crossed = [k for k in range(3) if order[k] != k]
            if {channels[k].place for k in crossed} not in ({"pin"}, {"input"}):
                continue
            v_pv, current, v_out = self.build.values(self._shares[list(order)])
            fits = abs(current) < _MOST_OFFSET * channels[CURRENT].span
            fits = fits and self._believable(V_PV, v_pv) and self._believable(V_OUT, v_out)
            this = self.surprise(v_pv, v_out) + _RARITY_OF_A_SCALE * (len(crossed) - 2)
            if fits and self._can_work(v_pv, v_out) and this < cost:
                best, cost = order, this
        if best:
            sure = offset or self.metered
            yield swapped(self.build, best, FAULT if sure else DOUBT)

    def _dead_or_offset(self) -> Iterator[Finding]:
        for index, channel in enumerate(self.build.channels):
            share, dead = self._shares[index], [f"dead:{channel.name}"]
            if share > _RAIL:
                text = (
                    f"The {channel.title} is at the very top of its range. Look for an open "
                    "resistor at the foot of its divider, or a pin tied to the supply."
                )
                yield Finding([*dead, f"scale:{channel.name}"], FAULT, text)
            elif share > _NOTHING and not channel.on_bus and not np.ptp(self._samples[:, index]):
                text = f"The {channel.title} is frozen: a live pin always shows a little noise."
                yield Finding(dead, FAULT, text)
            elif index == CURRENT:
                yield from self._offset(channel, share)
            elif share - channel.zero < _NOTHING and index in self.expected:
                yield from self._nothing(index, channel)

    def _offset(self, channel: Channel, share: float) -> Iterator[Finding]:
        build = self.build
        through_diode = build.continuous_duty(self.v_pv, self.v_out) < 0.02
        if abs(share - channel.zero) <= _MOST_OFFSET or (
            through_diode and not build.has_disconnect
        ):
            return
        causes = [f"offset:{channel.name}"]
        text = f"With the gate off, the {channel.title} reads {channel.says(self.current)}. "
        if share < 0.01:
            causes.append(f"dead:{channel.name}")
            text += "Its pin is at 0 V: the sensor has no supply, or its REF pins are grounded."
        elif self.v_pv < 0.1 * build.v_oc:
            text += "The panel has no voltage, so that may be real: look for a shorted switch."
            yield Finding(["short", *causes], FAULT, text)
            return
        else:
            text += "Its zero is not where the board file says: check the amplifier's REF pins."
        yield Finding(causes, FAULT, text, findings.rezeroed(channel, float(share)))

    def _nothing(self, index: int, channel: Channel) -> Iterator[Finding]:
        lit = self._irradiance is None or self._irradiance > _DARK_WM2
        absent = "the panel is dark or unplugged" if index == V_PV else "no battery is connected"
        if self.metered.get(index, np.inf) < 2 * _NOTHING * channel.span or not (
            lit or index != V_PV or index in self.metered
        ):
            raise Stop(f"{absent.capitalize()}.")
        text = f"The {channel.title} reads nothing. Check its divider and the wire to its pin"
        if index in self.metered:
            yield Finding([f"dead:{channel.name}"], FAULT, f"{text}.")
        else:
            yield Finding([f"dead:{channel.name}"], DOUBT, f"{text}, unless {absent}.")

    def _unbelievable(self) -> Iterator[Finding]:
        build = self.build
        for index, volts in ((V_PV, self.v_pv), (V_OUT, self.v_out)):
            channel, causes = build.channels[index], [f"scale:{build.channels[index].name}"]
            reads = f"The {channel.title} reads {channel.says(volts)}"
            if self._believable(index, volts):
                continue
            if index in self.metered:
                true = self.metered[index]
                text = f"{reads}, but the meter {channel.says(true)}. Its scale is wrong."
                changes = findings.rescaled(channel, true / volts) if true > 1 else {}
                yield Finding(causes, FAULT, text, changes)
            elif index == V_PV:
                yield self.against_the_model()
            else:
                text = (
                    f"{reads}, but this battery rests between {build.flat:.1f} and "
                    f"{build.setpoint:.1f} V. Measure it: the divider or load.cells is wrong, "
                    "unless the battery is flat or on another charger."
                )
                yield Finding(causes, DOUBT, text)

    def against_the_model(self) -> Finding:
        channel, volts = self.build.channels[V_PV], self.expected[V_PV].volts
        text = (
            f"The panel voltage reads {channel.says(self.v_pv)}, but its model expects about "
            f"{channel.says(volts)}. Measure it: the divider is wrong, unless the model is of "
            "another panel or the light is very weak."
        )
        return Finding(["scale:v_pv"], DOUBT, text, findings.rescaled(channel, volts / self.v_pv))

    def _disturbed(self, notes: list[str]) -> Iterator[Finding]:
        for index, channel in enumerate(self.build.channels):
            found = disturbance(self._samples[:, index])
            peak, noise = (
                f"{each * channel.span:.2g} {channel.unit}"
                for each in (found.hum.value, found.noise)
            )
            hums = found.hum.above(_MOST_HUM)
            if hums and index == V_OUT and found.hertz > 90:
                notes.append(f"The output has {peak} of ripple, as an inverter makes.")
                if channel.on_bus:  # which turns some of the ripple into noise
                    continue
            elif index == V_OUT and self._may_be_ripple() and not (hums and found.at_mains):
                notes.append(
                    "The output is unsteady. Its sensor is too slow to tell an inverter's ripple "
                    "from noise, so check again with any inverter off."
                )
                continue
            elif hums:
                text = (
                    f"The {channel.title} picks up {peak} of hum at {found.hertz:.0f} Hz. Twist "
                    "its wires, keep them from the mains, and look for a ground loop through USB."
                )
                yield Finding([f"hum:{channel.name}"], FLAW, text)
                if channel.on_bus and found.noise < found.hum.value:
                    continue
            own_adc = self.build.on_esp32 and not channel.on_bus
            if found.noise > (_MOST_ESP32_NOISE if own_adc else _MOST_NOISE[channel.unit]):
                text = (
                    f"The {channel.title} has {noise} of noise. Fit 10 nF at its pin, shorten its "
                    "wire, and take its ground straight to the ADC's."
                )
                bearable = found.noise < _BEARABLE_NOISE
                yield Finding([f"noise:{channel.name}"], FLAW if bearable else FAULT, text)

    def _may_be_ripple(self) -> bool:
        """A sensor on the bus folds a ripple into noise, or into other frequencies."""
        channel, spread = self.build.channels[V_OUT], self._samples[:, V_OUT].std()
        unsteady = _MOST_NOISE["V"] < spread < _MOST_RIPPLE * self.v_out / channel.span
        return bool(channel.on_bus and self.build.has_battery and unsteady)

    def _require_working_voltages(self) -> None:
        build, voltages = self.build, f"{self.v_pv:.1f} V, and the output {self.v_out:.1f} V"
        if build.has_battery and not build.flat < self.v_out < build.setpoint:
            raise Stop(
                f"The battery is at {self.v_out:.1f} V, but the board file's is charged from "
                f"{build.flat:.1f} to {build.setpoint:.1f} V. Is its [load] table right?"
            )
        if not self._can_work(self.v_pv, self.v_out):
            raise Stop(
                f"The panel reads {voltages}, but this converter can only step "
                f"{build.stage.STEPS}, so it cannot run at low power. Measure both."
            )


def swapped(build: Build, order: tuple[int, ...], severity: str = FAULT) -> Finding:
    """`order[k]` is the channel on which the signal of channel k arrives."""
    channels = build.channels
    crossed = [k for k in range(3) if order[k] != k]
    titles = " and the ".join(channels[k].title for k in crossed)
    changes: findings.Changes = {}
    for k in crossed:
        changes |= findings.moved(channels[k], channels[order[k]])
    are = "are" if severity == FAULT else "seem to be"
    text = f"The {titles} {are} on each other's pins. Move the wires, or change the board file."
    return Finding(
        [":".join(["swapped", *(channels[k].name for k in crossed)])], severity, text, changes
    )

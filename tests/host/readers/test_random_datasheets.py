"""Datasheets put together at random. Each is read right or refused by name, and none is misread."""

import random
from collections import Counter

import pytest

from mpptkit import InputError
from mpptkit.readers import ReadOptions, read_sources

KEYS = ("v_oc", "i_sc", "v_mp", "i_mp")
UNITS = {"v_oc": "V", "i_sc": "A", "v_mp": "V", "i_mp": "A", "p_mp": "W"}
SYMBOLS = {
    "v_oc": ["Voc", "VOC", "Uoc", "V_oc"],
    "i_sc": ["Isc", "ISC", "I_sc"],
    "v_mp": ["Vmp", "Vmpp", "UMPP", "Vpm"],
    "i_mp": ["Imp", "Impp", "IMPP", "Ipm"],
    "p_mp": ["Pmax", "PMPP", "Pm"],
}
WORDS = {
    "v_oc": ["Open Circuit Voltage", "Open-circuit voltage", "Leerlaufspannung"],
    "i_sc": ["Short Circuit Current", "SHORT-CIRCUIT CURRENT", "Corriente de cortocircuito"],
    "v_mp": ["Voltage at Pmax", "Max. Power Voltage", "Optimum Operating Voltage", "Peak voltage"],
    "i_mp": ["Current at MPP", "Maximum Power Current", "Opt. operating current", "Peak current"],
    "p_mp": ["Maximum Power", "Rated power", "Nennleistung", "Peak Power Watts"],
}
LABELS = ["{w} ({s})", "{w}-{s}", "{w} - {s}", "{s}", "{w}", "{s} ({w})", "- **{w} [{s}]**"]
UNIT_PLACES = ["{l} ({u})", "{l} [{u}]", "{l}/{u}", "{l} {u}", "after", "glued"]
SEPARATORS = [(" ", " "), (": ", " "), ("\t", "\t"), (";", ";"), (" | ", " | "), (",", ",")]
SEPARATORS += [(" = ", " / "), ("\n", " "), (" ..... ", "   "), ("\n", "\n")]
HEADINGS = {
    "STC": ["Electrical data (STC)", "At standard test conditions", "1000 W/m², 25 °C, AM1.5"],
    "NOCT": ["Electrical data (NOCT)", "PERFORMANCE AT NMOT", "At 800 W/m², 20 °C, 1 m/s"],
}
CLUTTER = [
    "Maximum System Voltage 1500 V",
    "Power Tolerance 0~+5 W",
    "Max. series fuse rating: 25 A",
    "Module efficiency 21.3 %",
    "Nominal voltage 12 V",
    "NOCT 45±2 °C",
    "Dimensions 1722 × 1134 × 30 mm",
    "Operating temperature -40 to +85 °C",
    "Temperature coefficient of Voc -0.25 %/°C",
]


def random_modules(rng):
    v_oc, i_sc = rng.uniform(7, 70), rng.uniform(1.5, 18)
    shares = rng.uniform(0.78, 0.86), rng.uniform(0.9, 0.96), rng.uniform(0.91, 0.955)
    modules = []
    for step in range(rng.choice([1, 1, 2, 3, 5])):
        volts, amps = v_oc * (1 + 0.006 * step), i_sc * (1 + 0.008 * step)
        stc = {"v_oc": volts, "i_sc": amps, "v_mp": volts * shares[0], "i_mp": amps * shares[1]}
        noct = {key: value * (shares[2] if key[0] == "v" else 0.806) for key, value in stc.items()}
        modules.append(
            {
                name: {key: round(at[key], 2) for key in KEYS}
                | {"p_mp": round(at["v_mp"] * at["i_mp"], 1)}
                for name, at in (("STC", stc), ("NOCT", noct))
            }
        )
    return modules


def random_sheet(rng, modules, damage):
    """`damage` loses one row or one figure, as a careless selection in a PDF does."""
    first, between = rng.choice(SEPARATORS)
    form, place = rng.choice(LABELS), rng.choice(UNIT_PLACES)
    mark = "." if between == "," else rng.choice(".,")
    keys = rng.sample(list(UNITS)[: rng.choice([4, 5])], k=4)
    keys += [key for key in KEYS if key not in keys]
    conditions = rng.choice([["STC"], ["STC", "NOCT"], ["STC", "NOCT"], ["NOCT", "STC"]])

    def label(key):
        text = form.format(w=rng.choice(WORDS[key]), s=rng.choice(SYMBOLS[key]))
        return place.format(l=text, u=UNITS[key]) if "{" in place else text

    def figure(key, module, condition):
        unit = {"after": f" {UNITS[key]}", "glued": UNITS[key]}.get(place, "")
        return f"{module[condition][key]}{unit}".replace(".", mark)

    layout = rng.choice(["below", "below", "pairs", "halves", "rows"])
    if layout == "rows" and "\n" not in first:  # a module in each row
        first = between = between.replace("/", " ")
        blocks = [(rng.choice(HEADINGS[c]), [[label(key) for key in keys]]) for c in conditions]
        for (_, rows), c in zip(blocks, conditions, strict=True):
            rows += [[figure(key, module, c) for key in keys] for module in modules]
    else:
        groups = {
            "pairs": [[(m, c) for m in modules for c in conditions]],
            "halves": [[(m, c) for c in conditions for m in modules]],
        }.get(layout, [[(m, c) for m in modules] for c in conditions])
        blocks = [
            (
                between.join(c for _, c in group)
                if len(groups) == 1
                else rng.choice(HEADINGS[group[0][1]]),
                [
                    [label(key), *(figure(key, *cell) for cell in group)]
                    for key in rng.sample(keys, len(keys))
                ],
            )
            for group in groups
        ]
    if damage:
        rows = rng.choice(blocks)[1]
        row = rng.choice(rows)
        if layout != "rows" and rng.random() < 0.5:
            rows.remove(row)
        else:
            row.pop(rng.randrange(1, len(row)))
    lines = rng.sample(CLUTTER, rng.randrange(3))
    for heading, rows in blocks:
        lines += [heading, *(row[0] + first + between.join(row[1:]) for row in rows)]
    return "\n".join(lines + rng.sample(CLUTTER, rng.randrange(4))), "NOCT" in conditions


@pytest.mark.parametrize("count", [150, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("damage", [False, True])
def test_a_datasheet_is_read_right_or_refused_by_name(tmp_path, count, damage):
    path, outcomes = tmp_path / "panel.txt", Counter()
    for seed in range(count):
        rng = random.Random(seed)
        modules = random_modules(rng)
        text, has_noct = random_sheet(rng, modules, damage)
        path.write_text(text, encoding="utf-8")
        number = rng.randrange(len(modules))
        try:
            (sheet,) = read_sources(path, ReadOptions(table=number + 1 if modules[1:] else None))
        except InputError as error:
            assert str(error).startswith(str(path)), text
            outcomes[f"{text}\n{error}"] += 1
            continue
        stc, noct = ({key: modules[number][c][key] for key in KEYS} for c in ("STC", "NOCT"))
        assert {key: getattr(sheet, key, None) for key in KEYS} == stc, text
        assert sheet.at_noct in ([noct, None] if damage else [noct if has_noct else None]), text
    assert damage or len(outcomes) <= count / 50, next(iter(outcomes))

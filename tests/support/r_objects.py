"""FLR objects in R's own binary format, written without R."""

import struct
from typing import NamedTuple

import numpy as np
from formats import AGES, YEARS, truth

SLOTS = {
    "stock.n": "numbers",
    "harvest": "fishing_mortality",
    "catch.n": "catch_numbers",
    "catch.wt": "catch_weight",
    "stock.wt": "weight",
    "m": "natural_mortality",
    "mat": "maturity",
}
_HEADER = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)
_END = struct.pack(">i", 254)


class Object(NamedTuple):
    """An array of numbers or strings, a list, or None for an S4 object; and its attributes."""

    value: object
    attributes: dict


def named(*pairs):
    return Object([value for _, value in pairs], {"names": np.array([name for name, _ in pairs])})


def quant(values, ages=AGES, units="NA", years=YEARS):
    labels = {"age": ages, "year": years, "unit": ["unique"]}
    labels |= {"season": ["all"], "area": ["unique"], "iter": [1]}
    names = named(*((key, np.array(list(map(str, own)))) for key, own in labels.items()))
    shape = np.array([len(own) for own in labels.values()])
    attributes = {"dim": shape, "dimnames": names, "units": units, "class": "FLQuant"}
    return Object(np.ravel(values).astype(float), attributes)


def limits(**values):
    return Object(np.array(list(values.values()), float), {"names": np.array(list(values))})


def stock(**slots):
    own = {slot: quant(truth()[name]) for slot, name in SLOTS.items()}
    own |= {slot.replace("_", "."): value for slot, value in slots.items()}
    return Object(None, own | {"range": limits(plusgroup=6), "class": "FLStock"})


def index(values, ages=range(1, 5), kind="FLIndex", **own_range):
    slots = {"index": quant(values, ages), "index.q": quant(np.nan * values, ages)}
    own_range = {"startf": 0.4, "endf": 0.6} | own_range
    return Object(None, slots | {"range": limits(**own_range), "class": kind})


def _text(text):
    return struct.pack(">2i", 9 | 8 << 12, len(text.encode())) + text.encode()


def _pairs(items):
    tagged = (struct.pack(">2i", 0x402, 1) + _text(k) + _written(x) for k, x in items.items())
    return b"".join(tagged) + _END


def _written(thing):
    value, attributes = thing if isinstance(thing, Object) else (thing, {})
    if value is None:
        kind, body = 25, b""
    elif isinstance(value, list):
        kind, body = 19, struct.pack(">i", len(value)) + b"".join(map(_written, value))
    else:
        value = np.ravel(value)
        kind, layout = {"U": (16, ""), "i": (13, ">i4"), "f": (14, ">f8")}[value.dtype.kind]
        items = value.astype(layout).tobytes() if layout else b"".join(map(_text, value))
        body = struct.pack(">i", len(value)) + items
    flags = kind | 0x100 * ("class" in attributes) | 0x200 * bool(attributes)
    return struct.pack(">i", flags) + body + (_pairs(attributes) if attributes else b"")


def save_rds(path, thing, lists=0):
    """Inside this many nested `lists`."""
    path.write_bytes(_HEADER + struct.pack(">2i", 19, 1) * lists + _written(thing))
    return path


def save_rdata(path, **things):
    path.write_bytes(b"RDX2\n" + _HEADER + _pairs(things))
    return path

"""Seeded damage to a file: to its bytes, its words, its lines, or the structure of its format."""

import io
import json
import re
import struct
import tarfile
import zipfile
from contextlib import suppress
from xml.etree import ElementTree

import numpy as np

_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
_NUMBERS = [
    *b"0 -1 1 2 3 7 0.5 -0 255 65536 1000000 2147483648 4294967297 99999999999999999999".split(),
    *b"1e308 -1e308 1e999 1e-320 1e30 1e-30 nan inf -inf 1,5 0x10 1e -- true".split(),
    b"9" * 5000,
    b"",
]
_MARKS = [
    *(bytes([each]) for each in b"\0\n\r\t \"'#,;/\\<>[]{}$=&\xff"),
    "−车²٣".encode(),
    b"\\u0000",
]
_VALUES = [None, True, -1, 0, 1, 2, 0.5, 10**6, 10**12, 10**400, 1e308, float("nan"), "", "x", "\0"]
_VALUES += [[], {}, [[]], [0], [None], [[0, 0, 0]], {"x": 0}]


def mutated(data, random):
    """`data` with a fault or a few. `random` is a `random.Random`."""
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        changed = None
        if random.random() < 0.6:
            with suppress(Exception):  # the fault before may have broken the structure
                changed = _structure(data, random)
        data = changed or random.choice([_bytes, _words, _words, _lines])(data, random)
    return data


def _bytes(data, random):
    at = random.randrange(min(len(data), random.choice([200, len(data)])) + 1)
    size = random.choice([1, 1, 2, 4, 8, 64])
    filling = random.choice([random.randbytes(size), bytes(size), b"\xff" * size, b"\x7f" * size])
    return random.choice(
        [
            data[:at],
            data[:at] + data[at + size :],
            data[:at] + filling + data[at + size :],
            data[:at] + filling + data[at + size :],
            data[:at] + random.choice(_MARKS) * random.choice([1, 1, 1, 3000]) + data[at:],
        ]
    )


def _words(data, random):
    words = list((_NUMBER if random.random() < 0.7 else re.compile(rb"[\w.]+")).finditer(data))
    if not words:
        return _bytes(data, random)
    word = random.choice(words)
    other = random.choice(_NUMBERS) if random.random() < 0.7 else random.choice(words)[0]
    return data[: word.start()] + other + data[word.end() :]


def _lines(data, random):
    lines = data.split(b"\n")
    line = lines.pop(random.randrange(len(lines)))
    at = random.randrange(len(lines) + 1)
    lines[at:at] = [line] * random.choice([0, 1, 2, 30 if len(line) < 1000 else 2])
    return b"\n".join(lines)


def _structure(data, random):
    if data.startswith(b"PK"):
        return _zip(data, random)
    if data[257:262] == b"ustar":
        return _tar(data, random)
    if data.startswith(b"glTF"):
        end = 20 + int.from_bytes(data[12:16], "little")
        text = _json(data[20:end], random)
        rest = struct.pack("<I4s", len(text), b"JSON") + text + data[end:]
        return data[:8] + struct.pack("<I", 12 + len(rest)) + rest
    if data.startswith(b"\x93NUMPY"):
        return _array(data, random)
    return {b"{": _json, b"<": _xml}[data.lstrip()[:1]](data, random)


def _zip(data, random):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        chosen = random.choice(old.namelist())
        for name in old.namelist():
            if name != chosen:
                new.writestr(zipfile.ZipInfo(name), old.read(name))
            elif random.random() < 0.9:
                new.writestr(zipfile.ZipInfo(name), mutated(old.read(name), random))
    return stream.getvalue()


def _tar(data, random):
    stream = io.BytesIO()
    with tarfile.open(fileobj=io.BytesIO(data)) as old, tarfile.open(None, "w", stream) as new:
        chosen = random.choice(old.getmembers())
        for member in old.getmembers():
            content = old.extractfile(member).read()
            content = mutated(content, random) if member is chosen else content
            member.size = len(content)
            new.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def _array(data, random):
    values = np.load(io.BytesIO(data))
    changes = [
        lambda: values[:0],
        lambda: values[1:],
        lambda: values[..., None],
        lambda: values.T,
        lambda: values.ravel()[0],
        lambda: values.astype(random.choice(["U3", "?", "i1", "f2", "c8", "M8[s]", "i4,i4"])),
        lambda: np.full_like(values, random.choice([0, -1, 10**9, 1e308, np.nan])),
        lambda: np.array(random.choice(_VALUES)),
    ]
    stream = io.BytesIO()
    np.save(stream, random.choice(changes)())
    return stream.getvalue()


def _json(data, random):
    top, places = json.loads(data), []

    def visit(holder):
        for key in holder if isinstance(holder, dict) else range(min(len(holder), 4)):
            places.append((holder, key))
            if isinstance(holder[key], dict | list):
                visit(holder[key])

    visit(top)
    (holder, key), (other, other_key) = random.choices(places, k=2)
    if random.random() < 0.2:
        del holder[key]
    else:
        holder[key] = json.loads(json.dumps(random.choice([*_VALUES, *[other[other_key]] * 4])))
    return json.dumps(top).encode()


def _xml(data, random):
    root = ElementTree.fromstring(data)
    parent, child = random.choice([(each, child) for each in root.iter() for child in each])
    other, draw = random.choice(list(root.iter())), random.random()
    if draw < 0.25:
        parent.remove(child)
    elif draw < 0.5:
        child.append(ElementTree.fromstring(ElementTree.tostring(other)))
    elif draw < 0.7:
        del child.attrib[random.choice(list(child.attrib))]
    else:
        value = random.choice([*other.attrib.values(), random.choice(_NUMBERS).decode()])
        child.set(random.choice(list(child.attrib)), value)
    return ElementTree.tostring(root)

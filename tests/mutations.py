"""Random damage to a file, for fuzzing its reader."""

import codecs


def mutated(content, chance):
    pieces = [
        b"",
        b"\n",
        b",",
        b";",
        b"-",
        b"nan",
        b"1e999",
        b"9" * 30,
        b"0",
        b"[",
        b'"',
        b"#",
        b"\x00",
        codecs.BOM_UTF16,
        b".",
    ]
    lines = content.split(b"\n")
    if chance.random() < 0.3:
        lines[chance.randrange(len(lines))] = chance.choice(lines)
    content = bytearray(b"\n".join(lines))
    for _ in range(chance.randrange(3)):
        start = chance.randrange(len(content) + 1)
        content[start : start + chance.choice([0, 1, 1, 5, 60])] = chance.choice(pieces)
    return content

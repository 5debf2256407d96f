"""Open a proof file, change it, and write it again, from its specification alone."""

import json
import zipfile


def unpack(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("proof.json")), bytearray(archive.read("data"))


def repack(path, header, data):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("proof.json", json.dumps(header))
        archive.writestr("data", bytes(data))
    return path


def renumbered(header):
    """Without the steps that no other step names."""
    order = [0]
    for number in order:
        children = header["steps"][number]["children"]
        for side, child in enumerate(children):
            if child is not None:
                children[side] = len(order)
                order.append(child)
    return header | {"steps": [header["steps"][number] for number in order]}

"""OBJ files: their vertices and faces. Groups, materials and textures are not read."""

import re

import numpy as np

from .faces import triangulated
from .mesh import Mesh
from .text import blocks, numbers, plain, points_in, words_in

_LINE = re.compile(rb"\n *([vf])( [^\n#]*|(?=\n))")
_TEXTURE = re.compile(rb"/[^ \n]*")


def read_obj(data: bytes) -> Mesh:
    text = re.sub(rb"\\ *\n(?= *[-+.0-9])", b" ", plain(data))  # a name may end in a backslash
    points, corners, counts = [np.empty((0, 3))], [np.empty(0, int)], [np.empty(0, int)]
    for block in blocks(text):
        found = np.array(_LINE.findall(block), object).reshape(-1, 2)
        is_face = found[:, 0] == b"f"
        before = sum(map(len, points)) + np.cumsum(~is_face)[is_face]
        points.append(points_in(found[~is_face, 1].tolist()))
        if is_face.any():
            words, lengths = words_in(_TEXTURE.sub(b"", b"\n".join(found[is_face, 1])).split(b"\n"))
            given = numbers(words, int)
            counted = given + np.repeat(before + 1, lengths)  # a negative number counts back
            corners.append(np.where((given < 0) & (counted > 0), counted, given))
            counts.append(lengths)
    if counts[-1].size and counts[-1][-1] < 3 and not text.endswith(b"\n"):
        raise ValueError("the file is truncated: it ends within a face")
    return triangulated(np.vstack(points), np.hstack(corners), np.hstack(counts), first=1)
